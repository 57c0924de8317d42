// The box in which a number is typed.

import { byId } from "./dom.js";

const OWN_MARK = (1.5).toLocaleString(navigator.language).includes(",") ? "," : ".";
const SPELLINGS = {
  ".": /^[+-]?(\d+\.?\d*|\.\d+|[1-9]\d{0,2}(,\d{3})+(\.\d*)?)(e[+-]?\d+)?$/i,
  ",": /^[+-]?(\d+,?\d*|,\d+|[1-9]\d{0,2}(\.\d{3})+(,\d*)?)(e[+-]?\d+)?$/i,
};

// What was typed, under each decimal mark that makes it a number.
function readings(typed) {
  const tidy = typed.normalize("NFKC").trim().replace("−", "-").replace(/(?<=\d)[\s'’](?=\d{3}(?!\d))/g, "");
  const under = (mark) => Number(tidy.replaceAll(mark === "." ? "," : ".", "").replace(",", "."));
  return new Map([".", ","].filter((mark) => SPELLINGS[mark].test(tidy)).map((mark) => [mark, under(mark)]));
}

export class NumberBox {
  many = true; // as with many classes, letters are typed and shortcuts take Alt
  typing = true;

  constructor(give) {
    Object.assign(this, { give, search: byId("number") });
    this.search.hidden = false;
    byId("classes").hidden = true;
    this.search.oninput = () => this.complain("");
  }

  setClasses({ bounds: [least, most] }) {
    Object.assign(this, { least: least ?? -Infinity, most: most ?? Infinity });
    this.wanted = ["number", least !== null && `from ${least}`, most !== null && `up to ${most}`].filter(Boolean).join(" ");
    this.search.placeholder = `A ${this.wanted}, then Enter`;
    this.search.inputMode = this.least >= 0 ? "decimal" : "text"; // a phone's number pad has no minus
  }

  reset(suggested = "") {
    this.search.value = Number.isFinite(parseFloat(suggested)) ? suggested.replace(".", OWN_MARK) : "";
    if (this.search.value && !byId("single").hidden) this.search.select();
    this.complain("");
  }

  complain(text) {
    byId("number-trouble").textContent = text;
    this.search.ariaInvalid = String(Boolean(text));
  }

  submit() {
    const typed = this.search.value;
    const found = readings(typed);
    const allowed = [...new Set(found.values())].filter((value) => Number.isFinite(value) && value >= this.least && value <= this.most);
    if (allowed.length === 1) this.give(String(allowed[0]));
    else if (!allowed.length) this.complain(`Type a ${this.wanted}.`);
    else if (typed.includes(OWN_MARK)) this.give(String(found.get(OWN_MARK)));
    else this.complain(`That may have a decimal or a thousands mark. Type ${allowed.map((value) => String(value).replace(".", OWN_MARK)).join(" or ")}.`);
  }

  // True if the key was one of ours.
  press(event) {
    if (event.key === "Enter" && !event.target.matches("button")) {
      this.submit();
      return true;
    }
    if (/^\S$/u.test(event.key)) this.search.focus();
    return false;
  }
}
