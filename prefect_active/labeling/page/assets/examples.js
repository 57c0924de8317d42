// A few items that were answered with a class.

import { call, imageAddress } from "./api.js";
import { make, oneLine } from "./dom.js";

const FRESH_MILLISECONDS = 15000;
const fetched = new Map();

function examplesOf(name) {
  if (!(Date.now() - fetched.get(name)?.time < FRESH_MILLISECONDS)) {
    const reply = call("browse", { by: "answer", query: name, count: 4, is_sample: true });
    fetched.set(name, { reply, time: Date.now() });
    reply.then(({ items }) => items.length || fetched.delete(name), () => fetched.delete(name));
  }
  return fetched.get(name).reply;
}

export function thumbnail(id, side) {
  const image = make("img", { alt: "" });
  imageAddress(id, side).then((address) => (image.src = address), () => {});
  return image;
}

export async function fillExamples(list, name, hasImages) {
  const reply = await examplesOf(name).catch(() => null);
  const entry = (item) => make("li", { dir: "auto" }, hasImages ? thumbnail(item.id, 256) : oneLine(item));
  list.classList.toggle("pictures", hasImages && reply?.items.length > 0);
  if (reply?.items.length) list.replaceChildren(...reply.items.map(entry));
  else if (reply) list.replaceChildren(make("li", { className: "none" }, reply.remark || "No example yet."));
}
