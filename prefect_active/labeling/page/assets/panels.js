// The side panels. Everything from the campaign is set as text, never as markup.

import { imageAddress } from "./api.js";

export const byId = (id) => document.getElementById(id);

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

// A row of a table. A long value gets the whole width, and short ones share it.
export function fieldList(fields) {
  const entry = ([name, value]) =>
    make("div", { className: value.length > 40 ? "wide" : "" }, make("dt", {}, name), make("dd", { dir: "auto" }, value));
  return make("dl", {}, ...fields.map(entry));
}

export function showCounts({ classes, labeled, skipped }) {
  const counts = Object.entries(classes);
  if (counts.length > 20) counts.sort((first, second) => second[1] - first[1]);
  const most = counts.reduce((largest, [, count]) => Math.max(largest, count), 1);
  byId("total").textContent = `${labeled} labels` + (skipped ? `, ${skipped} skipped` : "");
  byId("counts").replaceChildren(
    ...counts.slice(0, 500).map(([name, count]) => {
      const bar = make("i");
      bar.style.width = `${(100 * count) / most}%`;
      return make("li", {}, make("span", { title: name }, name), bar, make("b", {}, count));
    }),
  );
}

function shape(tag, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return element;
}

export function showCurve({ curve, audited }) {
  const [labels, latest] = curve.at(-1) ?? [0, 0];
  const x = (count) => 40 + (230 * count) / (labels || 1);
  const y = (share) => 100 - 92 * share;
  const parts = [0, 0.5, 1].flatMap((share) => [
    shape("line", { x1: 40, x2: 276, y1: y(share), y2: y(share) }),
    shape("text", { x: 34, y: y(share) + 4, "text-anchor": "end" }, `${100 * share}%`),
  ]);
  const points = curve.map(([count, share]) => [x(count), y(share)]);
  parts.push(shape("polyline", { points: points.join(" ") }));
  parts.push(...points.map(([cx, cy]) => shape("circle", { cx, cy, r: 3 })));
  if (labels) parts.push(shape("text", { x: 276, y: 116, "text-anchor": "end" }, `${labels} labels`));
  const percent = `${Math.round(100 * latest)}%`;
  const note = !curve.length
    ? "Appears once the model's guesses have been checked against a batch."
    : audited
      ? `${percent} right on the audit set, which is drawn at random.`
      : `${percent} of the last batch guessed right. Batches are picked for being hard, so this usually runs low.`;
  byId("curve").replaceChildren(...parts);
  byId("curve").setAttribute("aria-label", note);
  byId("curve-note").textContent = note;
}

const rows = new Map();

// Rows are reused, so that a refresh keeps the keyboard's focus and loads no image again.
export function showHistory(answers, hasImages, correct) {
  const list = byId("history");
  const wanted = answers.map(({ number, label, item }) => {
    if (!rows.has(number)) {
      const name = hasImages ? item.id : item.fields?.map(([, value]) => value).join(" · ") || item.text || item.id;
      const button = make("button", { title: name, onclick: () => correct(item, label) });
      button.append(make("span", {}, name.slice(0, 200)), make("span", {}, label));
      if (hasImages) {
        const image = make("img", { alt: "" });
        imageAddress(item.id, 64).then((address) => (image.src = address), () => {});
        button.prepend(image);
      }
      rows.set(number, make("li", {}, button));
    }
    return rows.get(number);
  });
  for (const [number, row] of rows) {
    if (!wanted.includes(row)) {
      row.remove();
      rows.delete(number);
    }
  }
  wanted.forEach((row, at) => list.children[at] === row || list.insertBefore(row, list.children[at] ?? null));
}
