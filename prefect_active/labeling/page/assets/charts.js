// How the work is going: the model's accuracy, the finds, and the goal.

import { byId, counted, percent } from "./dom.js";

const MOST_DOTS = 25;
const MEASURES = { "single-label": "Accuracy", "multi-label": "Micro F1", regression: "R²" };

function shape(tag, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return element;
}

// `band` has a count, a low and a high value for each point; `top` is the largest value shown.
function plot(id, { curve, band = [], top, written, unit, note }) {
  const [last] = curve.at(-1) ?? [0];
  const x = (count) => 40 + (230 * count) / (last || 1);
  const y = (value) => 100 - (92 * Math.max(value, 0)) / top; // R² can be negative
  const parts = [0, top / 2, top].flatMap((value) => [
    shape("line", { x1: 40, x2: 276, y1: y(value), y2: y(value) }),
    shape("text", { x: 34, y: y(value) + 4, "text-anchor": "end" }, written(value)),
  ]);
  const edge = (side) => band.map((point) => [x(point[0]), y(point[side])]);
  parts.push(shape("polygon", { points: [...edge(1), ...edge(2).reverse()].join(" ") }));
  const points = curve.map(([count, value]) => [x(count), y(value)]);
  parts.push(shape("polyline", { points: points.join(" ") }));
  parts.push(...(points.length > MOST_DOTS ? points.slice(-1) : points).map(([cx, cy]) => shape("circle", { cx, cy, r: 3 })));
  if (last) parts.push(shape("text", { x: 276, y: 116, "text-anchor": "end" }, counted(last, unit)));
  byId(id).replaceChildren(...parts);
  byId(id).setAttribute("aria-label", note);
}

export function showCurve({ curve, band, audited, quality, outlook, find, task }) {
  const sentences = [
    quality && `${quality} ${outlook}`,
    audited && `The curve is that of the audit set: ${percent(curve.at(-1)[1])}${task === "single-label" ? " right" : ""}.`,
  ];
  byId("curve-title").textContent = `${MEASURES[task]} on the rest`;
  const note = sentences.filter(Boolean).join(" ") || "Appears once there are enough answers to check the model against.";
  plot("curve", { curve, band, top: 1, written: percent, unit: "label", note });
  byId("curve-note").textContent = note;
  byId("curve").toggleAttribute("hidden", Boolean(find));
}

export function showGoal({ find, finds, has_goal: hasGoal, guarantee, withdrawn, expected_answers: expected, state }) {
  const [read, found] = finds.at(-1) ?? [0, 0];
  const sentences = [
    find && `${found.toLocaleString("en")} of “${find}” in ${counted(read, "item")} read.`,
    guarantee?.claim ?? withdrawn ?? (hasGoal && "Nothing has been proved yet."),
    expected && state !== "finished" && `Expect about ${counted(expected, "more answer")}, or fewer if the model improves.`,
  ];
  const note = sentences.filter(Boolean).join(" ");
  byId("goal").hidden = !note;
  byId("goal-title").textContent = find ? "Finds" : "Guarantee";
  byId("goal-note").textContent = note;
  byId("finds").toggleAttribute("hidden", !find);
  plot("finds", { curve: finds, top: 2 * Math.ceil(found / 2) || 2, written: String, unit: "item", note });
}
