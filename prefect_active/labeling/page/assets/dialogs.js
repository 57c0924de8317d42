// The dialogs: guidelines, classes, a note, and downloads.

import { call, explained } from "./api.js";
import { byId, className, counted, make, whenSeen } from "./dom.js";
import { fillExamples } from "./examples.js";
import { isSameName, matching } from "./search.js";

const MOST_LISTED = 200;

for (const button of document.querySelectorAll("dialog .close")) button.onclick = () => button.closest("dialog").close();

export function openGuidelines({ guidelines }) {
  byId("guidelines").textContent = guidelines || "There are none yet. Write them under guidelines in campaign.yaml.";
  byId("help").showModal();
}

export function openNote(item, save) {
  const field = byId("note-text");
  field.value = item.note ?? "";
  byId("note-title").textContent = `A note on ${item.id}`;
  byId("note-form").onsubmit = () => save(field.value.trim());
  field.onkeydown = (event) => {
    if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
    event.preventDefault();
    event.stopPropagation();
    byId("note-form").requestSubmit();
  };
  byId("note").showModal();
}

export function openDownloads({ name, guarantee }, settled) {
  byId("report").hidden = !guarantee;
  for (const button of byId("downloads").querySelectorAll("[value]")) {
    button.onclick = async () => {
      byId("download-state").textContent = "Preparing the file…";
      try {
        await settled();
        const [path, suffix] = button.id === "report" ? ["report", "html"] : [`download/${button.value}`, "csv"];
        const href = URL.createObjectURL(await call(path));
        make("a", { href, download: `${name}-${button.value}.${suffix}` }).click();
        setTimeout(() => URL.revokeObjectURL(href), 60000);
        byId("download-state").textContent = "";
      } catch (error) {
        byId("download-state").textContent = explained(error);
      }
    };
  }
  byId("download-state").textContent = "";
  byId("downloads").showModal();
}

// `change` sends one change, and resolves to the overview after it.
export function openClasses(overview, change) {
  const filter = byId("class-filter");

  async function attempt(...changes) {
    try {
      for (const each of changes) overview = await change(each);
      filter.value = "";
      list();
      filter.focus();
    } catch (error) {
      byId("class-trouble").textContent = explained(error);
    }
  }

  function editor(name, description) {
    const renamed = make("input", { value: name, required: true, ariaLabel: "Name" });
    const described = make("input", { value: description, ariaLabel: "Description", placeholder: "Description" });
    const save = make("button", { className: "primary" }, "Save");
    const advice = make("p", {}, "To merge this class into another, give it that one's name.");
    const target = () => overview.choices.find((other) => other !== name && isSameName(other, renamed.value));
    renamed.setAttribute("list", "class-names");
    renamed.oninput = () => {
      save.textContent = target() ? "Merge" : "Save";
      if (target()) advice.textContent = `Its ${counted(overview.classes[name], "label")} will become “${target()}”. This cannot be undone.`;
      else advice.textContent = "Past answers and sheets that are out follow the new name.";
    };
    const onsubmit = (event) => {
      event.preventDefault();
      if (target()) return attempt({ action: "merge", name, to: target() });
      const describing = described.value === description ? [] : [{ action: "describe", name, to: described.value }];
      attempt(...describing, ...(renamed.value === name ? [] : [{ action: "rename", name, to: renamed.value }]));
    };
    return make("form", { onsubmit }, renamed, described, save, advice);
  }

  function entry(name) {
    const description = Object.hasOwn(overview.descriptions, name) ? overview.descriptions[name] : "";
    const examples = make("ul", { className: "examples" });
    const edit = make("button", { ariaLabel: `Edit ${name}` }, "Edit");
    const title = make("h3", {}, className(name), make("small", {}, counted(overview.classes[name], "label")), edit);
    const row = make("li", {}, title, make("p", { dir: "auto" }, description), examples);
    edit.onclick = () => {
      title.replaceWith(editor(name, description));
      row.querySelector("input").select();
    };
    whenSeen(row, () => fillExamples(examples, name, overview.kind === "images"));
    return row;
  }

  function list() {
    const query = filter.value.trim();
    byId("class-list").replaceChildren(...(query ? matching(query, overview.choices) : overview.choices).slice(0, MOST_LISTED).map(entry));
    byId("class-names").replaceChildren(...overview.choices.map((value) => make("option", { value })));
    byId("class-add").disabled = !query || overview.choices.some((name) => isSameName(name, query));
    byId("class-trouble").textContent = "";
  }

  filter.value = "";
  filter.oninput = list;
  byId("class-add").onclick = () => attempt({ action: "add", name: filter.value });
  list();
  byId("class-editor").showModal();
}
