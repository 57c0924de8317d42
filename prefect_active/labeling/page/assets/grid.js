// The grid: browse the pool, select many items, and label them at once.

import { call, explained } from "./api.js";
import { byId, className, counted, fieldList, make, percent, whenSeen } from "./dom.js";
import { thumbnail } from "./examples.js";

const TAKES_A_CLASS = ["predicted", "answer"];
const ASKS = { "single-label": "choose their class", "multi-label": "tick all their classes", regression: "type their number" };
const PROMPTS = { words: "Words, or nothing for all items", phrase: "Describe what you look for", like: "An item's id" };

export class Grid {
  // `settled` resolves once the ledger has every answer given so far.
  constructor(changed, settled) {
    Object.assign(this, { changed, settled, items: [], selected: new Set(), at: 0, list: null });
    this.tiles = byId("tiles");
    byId("by").onchange = () => {
      byId("query").value = "";
      this.show();
    };
    byId("which").onchange = () => this.show();
    byId("browse").onsubmit = (event) => {
      event.preventDefault();
      this.show().then(() => this.moveTo(0));
    };
    byId("all").onclick = () => this.selectAll();
    byId("alike").onclick = () => this.showAlike();
    this.tiles.onscroll = () => this.fill();
  }

  setClasses({ choices, kind, task }) {
    Object.assign(this, { names: choices, hasImages: kind === "images", task });
    const option = (value) => byId("by").querySelector(`[value=${value}]`);
    option("phrase").hidden = option("phrase").disabled = kind !== "texts";
    option("predicted").hidden = option("predicted").disabled = task === "regression";
    if (task === "regression" && option("answer").text !== "Answered") option("answer").text = "Answered";
    this.tiles.classList.toggle("pictures", this.hasImages);
  }

  get current() {
    return this.items[this.at];
  }

  // With Enter, the selected items get the class that they were predicted as. One of several would deny the others.
  get suggested() {
    return this.list?.by === "predicted" && this.task === "single-label" ? this.list.query : undefined;
  }

  async show() {
    const by = byId("by").value;
    const which = byId("which");
    const chosen = which.value;
    const options = this.names.map((name) => make("option", { value: name }, name));
    which.replaceChildren(...(by === "answer" ? [make("option", { value: "" }, "any class")] : []), ...options);
    if (this.names.includes(chosen)) which.value = chosen;
    which.hidden = !TAKES_A_CLASS.includes(by) || !this.names.length;
    byId("keep").hidden = by !== "review";
    byId("query").hidden = !PROMPTS[by];
    byId("query").placeholder = PROMPTS[by] ?? "";
    const query = which.hidden ? byId("query").value.trim() : which.value;
    const isComplete = query || !["phrase", "like"].includes(by);
    const list = (this.list = { by, query, cursor: isComplete ? "" : null, remark: isComplete ? "" : `${PROMPTS[by]}, then Enter.` });
    Object.assign(this, { items: [], at: 0, anchor: 0 });
    this.selected.clear();
    this.tiles.replaceChildren();
    this.report();
    await this.settled();
    if (list === this.list) await this.fill();
  }

  showAlike() {
    if (!this.current) return;
    byId("by").value = "like";
    byId("query").value = this.current.id;
    this.show().then(() => this.moveTo(0));
  }

  // Asks for pages until there is a screenful below the last one seen.
  async fill() {
    const { list, tiles } = this;
    const isShort = () => tiles.clientHeight && tiles.scrollHeight - tiles.scrollTop < 2 * tiles.clientHeight;
    if (!list || list.isLoading) return;
    list.isLoading = true;
    while (list === this.list && list.cursor !== null && isShort()) {
      const { by, query, cursor } = list;
      const reply = await call("browse", { by, query, cursor }).catch((error) => ({ items: [], cursor: null, remark: explained(error) }));
      if (list !== this.list) return;
      Object.assign(list, { cursor: reply.cursor, remark: reply.remark });
      for (const item of reply.items) this.append(item);
      this.report();
      if (reply.cursor === "") await new Promise((resolve) => setTimeout(resolve, 400));
    }
    list.isLoading = false;
    this.report();
  }

  append(item) {
    const at = this.items.push(item) - 1;
    const body = make("div", { className: "body", dir: "auto" });
    if (this.hasImages) whenSeen(body, () => body.append(thumbnail(item.id, 256)));
    else body.append(item.fields.length ? fieldList(item.fields) : item.text);
    const tile = make("div", { className: "tile", role: "option", tabIndex: at ? -1 : 0, title: item.id }, body, make("p"));
    tile.onclick = (event) => {
      if (event.shiftKey) this.selectRange(at);
      else this.toggle(at);
      this.moveTo(at);
    };
    this.tiles.append(tile);
    this.paint(at);
  }

  paint(at) {
    const { label, guess, note, isChecked } = this.items[at];
    const tile = this.tiles.children[at];
    const parts = label ? [make("b", {}, className(label))] : [];
    if (guess && guess.label !== label) parts.push(make("i", {}, className(guess.label), guess.confidence === undefined ? "?" : `? ${percent(guess.confidence)}`));
    if (isChecked && this.list.by === "review") parts.push(make("b", {}, "Checked"));
    if (note) parts.push(make("q", { dir: "auto", title: note }, note));
    tile.lastChild.replaceChildren(...parts);
    tile.ariaSelected = String(this.selected.has(at));
  }

  repaint() {
    this.items.forEach((_, at) => this.paint(at));
    this.report();
  }

  report() {
    const { cursor, remark } = this.list;
    const found = this.items.length ? counted(this.items.length, "item") + (cursor === null ? "." : " so far.") : "";
    const nothing = cursor === null ? "No item fits." : "Looking…";
    byId("found").textContent = `${found} ${remark || (found ? "" : nothing)}`;
    byId("selected").textContent = this.selected.size ? `${this.selected.size} selected` : `Select items, then ${ASKS[this.task]}.`;
    byId("all").disabled = byId("alike").disabled = !this.items.length;
    this.changed();
  }

  toggle(at) {
    if (!this.selected.delete(at)) this.selected.add(at);
    this.anchor = at;
    this.paint(at);
    this.report();
  }

  selectRange(to) {
    for (let at = Math.min(this.anchor, to); at <= Math.max(this.anchor, to); at++) this.selected.add(at);
    this.repaint();
  }

  // Only as far as the person has scrolled: nothing unseen gets a label.
  selectAll() {
    const bottom = this.tiles.getBoundingClientRect().bottom;
    const isSeen = ({ top, height }) => top + height / 2 < bottom;
    const seen = [...this.items.keys()].filter((at) => isSeen(this.tiles.children[at].getBoundingClientRect()));
    this.selected = new Set(seen.every((at) => this.selected.has(at)) ? [] : seen);
    this.repaint();
  }

  clearSelection() {
    this.selected.clear();
    this.repaint();
  }

  moveTo(at) {
    if (!this.items[at]) return;
    this.tiles.children[this.at].tabIndex = -1;
    this.at = at;
    this.tiles.children[at].tabIndex = 0;
    this.tiles.children[at].focus();
  }

  takeSelected() {
    const items = [...this.selected].map((at) => this.items[at]);
    this.selected.clear();
    this.moveTo(this.at);
    return items;
  }

  relabel(pairs, isUndo) {
    const labels = new Map(pairs);
    for (const item of this.items) if (labels.has(item.id)) Object.assign(item, { label: labels.get(item.id), isChecked: !isUndo });
    if (this.list) this.repaint();
  }

  // True if the key was one of ours.
  press(event) {
    if (!event.target.closest("#tiles") || !this.items.length) return false;
    const columns = getComputedStyle(this.tiles).gridTemplateColumns.split(" ").length;
    const step = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -columns, ArrowDown: columns }[event.key];
    if (event.key === " ") this.toggle(this.at);
    else if (!step) return false;
    else {
      const to = Math.min(Math.max(this.at + step, 0), this.items.length - 1);
      if (event.shiftKey) this.selectRange(to);
      else this.anchor = to;
      this.moveTo(to);
    }
    return true;
  }
}
