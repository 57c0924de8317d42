// The class buttons: a key for each when there are few, a search box when there are many.

import { byId, className, make, piecesOf } from "./dom.js";
import { fillExamples } from "./examples.js";
import { isSameName, matching } from "./search.js";

const KEYS = [..."1234567890qwertyuiop"];
const MOST_SHOWN = 200;

export class Choices {
  constructor(choose, add) {
    Object.assign(this, { choose, add, names: [], likely: [], keys: new Map(), adding: false });
    this.search = byId("search");
    this.search.oninput = () => this.draw();
  }

  get many() {
    return this.names.length > KEYS.length;
  }

  // Letters go into the box, and are not keys.
  get typing() {
    return this.many || this.adding;
  }

  setClasses({ choices: names, descriptions, kind }) {
    const known = JSON.stringify([names, descriptions]);
    if (known === this.known) return;
    Object.assign(this, { known, names, descriptions: new Map(Object.entries(descriptions)), hasImages: kind === "images" });
    if (!this.many) this.assignKeys();
    const longest = names.flatMap(piecesOf).reduce((most, piece) => Math.max(most, piece.length), 0);
    byId("classes").style.setProperty("--word", `${longest * 1.1}ch`);
    this.draw();
  }

  // Digits are their own keys, and a class keeps its key when others come and go.
  assignKeys() {
    const keys = new Map([...this.keys].filter(([name]) => this.names.includes(name)));
    const isFree = (key) => ![...keys.values()].includes(key);
    for (const name of this.names) if (/^\d$/.test(name) && !keys.has(name) && isFree(name)) keys.set(name, name);
    for (const name of this.names) if (!keys.has(name)) keys.set(name, KEYS.find(isFree));
    this.keys = keys;
  }

  reset(suggested, likely = []) {
    Object.assign(this, { suggested, likely, adding: false });
    this.search.value = "";
    this.draw();
  }

  startAdding() {
    this.adding = true;
    this.draw();
    this.search.focus();
  }

  draw() {
    const query = this.search.value.trim();
    const first = this.many ? [this.suggested, ...this.likely].filter((name) => this.names.includes(name)) : [];
    const ordered = [...new Set([...first, ...this.names])];
    const shown = (query ? matching(query, ordered) : ordered).slice(0, MOST_SHOWN);
    const list = byId("classes");
    const focused = [...list.children].indexOf(document.activeElement);
    const buttons = shown.map((name) => this.button(name, first.includes(name)));
    const isNew = query && !this.names.some((name) => isSameName(name, query));
    if (isNew) buttons.push(make("button", { className: "new", onclick: () => this.add(query) }, className(`Add the class “${query}”`)));
    this.shown = shown;
    this.search.hidden = !this.typing;
    this.search.placeholder = this.adding ? "Type the new class, then Enter" : "Type to find or add a class, then Enter";
    byId("answering").classList.toggle("many", this.many);
    list.replaceChildren(...buttons);
    if (!this.typing) buttons[focused]?.focus();
    // Unless it was asked for, a slip of the fingers must not make a class.
    if (isNew && this.adding) this.mark(shown.length);
    else this.mark(query ? Math.min(0, shown.length - 1) : shown.indexOf(this.suggested));
  }

  button(name, isLikely) {
    const text = make("span", {}, className(name));
    const button = make("button", { className: isLikely ? "likely" : "", onclick: () => this.choose(name) }, text);
    const description = this.descriptions.get(name);
    if (description) button.title = description;
    if (description && !this.many) text.append(make("small", { dir: "auto" }, description));
    if (this.many) Object.assign(button, { tabIndex: -1, onpointermove: () => this.describe(name) });
    else if (!this.adding) button.prepend(make("kbd", {}, this.keys.get(name).toUpperCase()));
    return button;
  }

  mark(at) {
    const buttons = [...byId("classes").children];
    this.marked = at;
    buttons.forEach((button, other) => button.classList.toggle("marked", other === at));
    if (!this.many) return;
    if (at > 0) buttons[at].scrollIntoView({ block: "nearest" });
    else byId("classes").scrollTop = 0;
    this.describe(this.shown[at]);
  }

  describe(name) {
    if (name === this.described && byId("about").firstChild) return;
    this.described = name;
    clearTimeout(this.waiting);
    if (name === undefined) return byId("about").replaceChildren(make("p", {}, "A class's description and examples appear here."));
    const examples = make("ul", { className: "examples" });
    const description = make("p", { dir: "auto" }, this.descriptions.get(name) ?? "");
    byId("about").replaceChildren(make("h2", {}, className(name)), description, examples);
    this.waiting = setTimeout(() => fillExamples(examples, name, this.hasImages), 150);
  }

  // True if the key was one of ours.
  press(event) {
    const buttons = byId("classes").children;
    const step = event.target === this.search || !event.target.closest("#tiles") ? { ArrowDown: 1, ArrowUp: -1 }[event.key] : 0;
    // Some layouts need Shift for digits, so the key's place counts too.
    const key = /^Digit\d$/.test(event.code) ? event.code.at(-1) : event.key.toLowerCase();
    const keyed = this.typing ? undefined : this.names.find((name) => this.keys.get(name) === key);
    if (event.key === "Enter" && !event.target.matches("button") && buttons[this.marked]) buttons[this.marked].click();
    else if (this.typing && step) this.mark(Math.min(Math.max(this.marked + step, 0), buttons.length - 1));
    else if (keyed !== undefined) this.choose(keyed);
    else {
      if (this.typing && /^\S$/u.test(event.key)) this.search.focus();
      return false;
    }
    return true;
  }
}
