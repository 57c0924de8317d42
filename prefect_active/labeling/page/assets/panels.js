// The side panels.

import { byId, counted, make, oneLine } from "./dom.js";
import { thumbnail } from "./examples.js";

export function showCounts({ classes, labeled, skipped }) {
  const counts = Object.entries(classes);
  if (counts.length > 20) counts.sort((first, second) => second[1] - first[1]);
  const most = counts.reduce((largest, [, count]) => Math.max(largest, count), 1);
  byId("total").textContent = counted(labeled, "label") + (skipped ? `, ${skipped} skipped` : "");
  byId("counts").replaceChildren(
    ...counts.slice(0, 500).map(([name, count]) => {
      const bar = make("i");
      bar.style.width = `${(100 * count) / most}%`;
      return make("li", {}, make("span", { title: name }, name), bar, make("b", {}, count));
    }),
  );
}

const rows = new Map();

// Without names, a source holds only a tab's random mark.
function who(source, hasNames) {
  const [, place, name] = source.match(/^(page|grid):(.*?)( with guess)?$/) ?? [];
  if (!place) return source.split(":")[0];
  return [hasNames && name, place === "grid" && "grid"].filter(Boolean).join(", ");
}

// Rows are reused, so that a refresh keeps the keyboard's focus and loads no image again.
export function showHistory(answers, { kind, person }, correct) {
  const list = byId("history");
  const wanted = answers.map(({ number, label, source, item }) => {
    const name = kind === "images" ? item.id : oneLine(item).slice(0, 200);
    const key = JSON.stringify([number, label, name, item.note]);
    if (!rows.has(key)) {
      const button = make("button", { title: name, onclick: () => correct(item, label) });
      const by = make("small", {}, [who(source, Boolean(person)), item.note && "note"].filter(Boolean).join(", "));
      button.append(make("span", {}, name), by, make("span", { title: label }, label));
      if (kind === "images") button.prepend(thumbnail(item.id, 64));
      rows.set(key, make("li", {}, button));
    }
    return rows.get(key);
  });
  for (const [key, row] of rows) {
    if (!wanted.includes(row)) {
      row.remove();
      rows.delete(key);
    }
  }
  wanted.forEach((row, at) => list.children[at] === row || list.insertBefore(row, list.children[at] ?? null));
}

// Why there is no item: a title, a text, and whether to offer another try.
function pauseText({ runner, state, reason, halted, pending }, isSaving, isFirst) {
  if (isSaving) return ["Saving…", ""];
  if (runner.failed) return ["The next items could not be chosen", runner.message, true];
  if (state === "finished") return ["Finished", reason];
  if (halted && pending) return ["Waiting for the others", "The items that are left are open on another page."];
  return [isFirst ? "Choosing the first items" : "Choosing the next items", runner.message];
}

export function showPause(overview, isSaving) {
  const [title, text, canRetry] = pauseText(overview, isSaving, !overview.rounds);
  byId("pause-title").textContent = title;
  byId("pause-text").textContent = text;
  byId("next").hidden = !canRetry;
  byId("working").hidden = !title.startsWith("Choosing");
}
