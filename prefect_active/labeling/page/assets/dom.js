// Building elements. Everything from the campaign is set as text, never as markup.

export const byId = (id) => document.getElementById(id);
export const percent = (share) => `${Math.round(100 * share)}%`;
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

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

export const oneLine = (item) => item.fields?.map(([, value]) => value).join(" · ") || item.text || item.id;

// Where a class's name may go on to the next line: never inside a word.
export const piecesOf = (name) => name.split(/(?<=[_\s/.-])|(?<=\p{Ll})(?=\p{Lu})/u);

export function className(name) {
  return make("span", { className: "name", dir: "auto" }, ...piecesOf(name).flatMap((piece) => [piece, make("wbr")]));
}

// Calls `act` once, when the element is about to be seen.
export function whenSeen(element, act) {
  const watcher = new IntersectionObserver((entries) => {
    if (!entries.some((entry) => entry.isIntersecting)) return;
    watcher.disconnect();
    act();
  });
  watcher.observe(element);
}
