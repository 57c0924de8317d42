// The one item on screen. Its picture and its id always change together.

import { imageAddress, Refusal } from "./api.js";
import { byId, fieldList, make } from "./dom.js";

const SMALL_SIDE = 384;
const pictures = new Map(); // decoded ahead, so that the next one appears in the same frame
let shownId = null;
let visible = false;

// No answer counts before its item can be seen.
export const isVisible = (item) => visible && shownId === item.id;

function picture(id) {
  if (!pictures.has(id)) {
    const image = make("img", { alt: id });
    const entry = { image, isReady: false };
    entry.ready = imageAddress(id).then(async (address) => {
      image.src = address;
      await new Promise((resolve, reject) => Object.assign(image, { onload: resolve, onerror: reject }));
      image.classList.toggle("small", Math.max(image.naturalWidth, image.naturalHeight) < SMALL_SIDE);
      entry.isReady = true;
    });
    entry.ready.catch(() => pictures.delete(id));
    pictures.set(id, entry);
    if (pictures.size > 12) pictures.delete(pictures.keys().next().value);
  }
  return pictures.get(id);
}

export const prefetch = (items) => items.forEach((item) => picture(item.id));

export function showItem(item, hasImages) {
  if ((item?.id ?? null) === shownId) return;
  shownId = item?.id ?? null;
  visible = false;
  byId("item").replaceChildren();
  byId("item-id").textContent = shownId;
  if (!item) return;
  const fields = item.fields?.length ? [fieldList(item.fields)] : [];
  const reveal = (...elements) => {
    if (item.id !== shownId) return;
    byId("item").replaceChildren(...elements);
    byId("item").scrollTop = 0;
    visible = true;
  };
  if (!hasImages) {
    if (fields.length) reveal(...fields);
    else reveal(make("p", { className: item.text.length > 300 ? "long" : "", dir: "auto" }, item.text || item.id));
    return;
  }
  const { image, isReady, ready } = picture(item.id);
  const revealPicture = () => reveal(make("figure", {}, image), ...fields);
  if (isReady) return revealPicture();
  ready.then(revealPicture, (error) => {
    if (error instanceof Refusal && error.status < 500) reveal(make("p", { className: "long" }, error.message));
    else if (item.id === shownId) shownId = null; // try again at the next exchange
  });
}
