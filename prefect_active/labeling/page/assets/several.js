// The class buttons when an item can have several: each is ticked, and Enter saves them all.

import { Choices } from "./choices.js";
import { byId, className, make } from "./dom.js";

const SEPARATOR = "; ";

export class SeveralChoices extends Choices {
  ticked = new Set();

  constructor(give, add) {
    super((name) => this.toggle(name), add);
    this.give = give;
  }

  reset(suggested = "", likely = []) {
    this.ticked = new Set(suggested.split(SEPARATOR));
    super.reset(undefined, likely);
  }

  get chosen() {
    return [...this.ticked].filter((name) => this.names.includes(name));
  }

  toggle(name) {
    // Typing a name always means "this one too", also if the model's guess has ticked it.
    if (this.search.value || !this.ticked.delete(name)) this.ticked.add(name);
    const scrolled = this.search.value ? 0 : byId("classes").scrollTop;
    super.reset(undefined, this.likely);
    byId("classes").scrollTop = scrolled;
    if (!this.many) this.search.blur();
    else if (matchMedia("(hover: hover)").matches) this.search.focus();
  }

  // With nothing ticked it saves nothing, so that a second Enter cannot answer the next item.
  submit() {
    if (this.chosen.length) this.give(this.chosen.sort().join(SEPARATOR));
  }

  draw() {
    super.draw();
    if (!this.adding) this.search.placeholder = "Type a class, then Enter; Enter again saves";
    const chip = (name) => make("button", { tabIndex: -1, ariaLabel: `Remove ${name}`, onclick: () => this.toggle(name) }, className(name));
    byId("ticked").hidden = !this.many;
    byId("ticked").replaceChildren(...(this.chosen.length ? this.chosen.map(chip) : ["No class is ticked yet."]));
    byId("save").disabled = !this.chosen.length;
  }

  button(name, isLikely) {
    return Object.assign(super.button(name, isLikely), { ariaPressed: String(this.ticked.has(name)) });
  }

  press(event) {
    if (event.key === "Backspace" && this.many && !this.search.value && !event.repeat && this.chosen.length) {
      this.toggle(this.chosen.at(-1));
      return true;
    }
    const isOwn = !event.target.matches("button") || event.target.closest("#classes");
    if (event.key !== "Enter" || !isOwn || this.marked >= 0 || this.search.value.trim()) return super.press(event);
    this.submit();
    return true;
  }
}
