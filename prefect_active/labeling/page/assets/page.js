// The labelling loop: show an item or the grid, take a key, queue the answer.

import { call, enqueue, enqueueMany, explained, unsent } from "./api.js";
import { showCurve, showGoal } from "./charts.js";
import { Choices } from "./choices.js";
import { openClasses, openDownloads, openGuidelines, openNote } from "./dialogs.js";
import { byId, percent } from "./dom.js";
import { Grid } from "./grid.js";
import { isVisible, prefetch, showItem } from "./item.js";
import { NumberBox } from "./number.js";
import { showCounts, showHistory, showPause } from "./panels.js";
import { Session } from "./session.js";
import { SeveralChoices } from "./several.js";

const REACTION = 700; // milliseconds in which a key was still meant for the item before
const session = new Session(draw, drawPanels);
const ANSWERING = { "single-label": Choices, "multi-label": SeveralChoices, regression: NumberBox };
let choices = null; // made once the task is known
const grid = new Grid(draw, () => session.settled());
const undoable = []; // a function for each step
let correcting = null; // {item, label}: a past answer on screen instead
let inGrid = false;
let offeredFor = null;

const current = () => correcting?.item ?? session.queue[0];
const leave = (ids) => (session.queue = session.queue.filter((item) => !ids.includes(item.id)));

function answerable() {
  const item = current();
  return item && isVisible(item) && Date.now() - session.swapped > REACTION ? item : null;
}

function give(label) {
  if (inGrid) return giveSelected(label);
  const item = answerable();
  if (!item) return;
  const before = correcting?.label ?? "";
  undoable.push(() => {
    inGrid = false;
    correcting = before ? { item, label: before } : null;
    if (!before) bringBack(item);
    enqueue("answer", { id: item.id, label: before });
  });
  leave([item.id]);
  correcting = null;
  enqueue("answer", { id: item.id, label });
  session.submit();
}

function bringBack(item) {
  leave([item.id]);
  session.queue.unshift(item);
}

// Without a label, each item keeps its answer, which confirms it.
function giveSelected(label) {
  const items = grid.takeSelected();
  offeredFor = null;
  if (!items.length) return draw();
  const relabel = (pairs, isUndo = false) => {
    grid.relabel(pairs, isUndo);
    return enqueueMany(pairs, isUndo);
  };
  const listed = items.map((item) => [item.id, item.label]);
  const sent = relabel(items.map((item) => [item.id, label ?? item.label]));
  // The server knows of answers that came after the list was shown.
  undoable.push(() => relabel([...new Map([...listed, ...sent.flatMap((entry) => Object.entries(entry.reply?.before ?? {}))])], true));
  leave(items.map((item) => item.id));
  session.submit();
}

async function addAndGive(name) {
  const meant = inGrid || current();
  try {
    await session.changeClass({ action: "add", name });
    if (meant === (inGrid || current())) choices.choose(name);
  } catch (error) {
    session.notice = explained(error);
    draw();
  }
}

function putOff() {
  const item = !inGrid && !correcting && answerable();
  if (!item) return;
  undoable.push(() => {
    [inGrid, correcting] = [false, null];
    bringBack(item);
    enqueue("later", { id: item.id, later: false });
  });
  leave([item.id]);
  enqueue("later", { id: item.id });
  session.submit();
}

function writeNote() {
  const item = inGrid ? grid.current : current();
  if (!item) return;
  openNote(item, (note) => {
    item.note = note;
    enqueue("note", { id: item.id, note });
    if (inGrid) grid.repaint();
    session.submit();
  });
}

function undo() {
  if (!undoable.length) return;
  undoable.pop()();
  session.submit();
}

function correct(item, label) {
  correcting = item && { item, label };
  inGrid = false;
  draw();
  if (item) (choices.many ? choices.search : byId("item")).focus();
}

function toggleGrid() {
  inGrid = !inGrid;
  if (inGrid && !grid.list && (!session.overview.labeled || session.overview.task === "regression")) byId("by").value = "words";
  draw();
  if (inGrid) byId("by").focus();
  if (inGrid) grid.show().then(() => document.activeElement === byId("by") && grid.moveTo(0));
}

function goBack() {
  if (choices.adding || choices.search.value) offeredFor = null;
  else if (inGrid && grid.selected.size) grid.clearSelection();
  else return correct(null);
  draw();
  if (inGrid) grid.moveTo(grid.at);
}

async function tryAgain() {
  session.overview.runner = await call("round", {}).catch(() => session.overview.runner);
  session.exchange();
}

function drawHeader(item) {
  const { overview, batch, problem } = session;
  const count = `${unsent.length} ${unsent.length === 1 ? "answer is" : "answers are"}`;
  const kept = problem && unsent.length ? ` ${count} kept in this browser and will be sent again.` : "";
  byId("trouble").textContent = problem + kept || session.notice;
  byId("trouble").hidden = !byId("trouble").textContent;
  byId("saving").textContent = !unsent.length ? (session.changes ? "✓ Saved" : "") : problem ? "Not saved" : "Saving…";
  byId("saving").className = unsent.length ? "" : "saved";
  if (!overview || !batch) return;
  document.title = overview.name;
  byId("name").textContent = [overview.name, overview.person].filter(Boolean).join(" · ");
  const round = item?.round in batch.rounds ? item.round : batch.round;
  const [done, size] = batch.rounds[round];
  byId("batch").textContent = round ? `Round ${round} · ${done} of ${size}` : "";
  byId("progress").value = done / (size || 1);
  const [embedded, all] = overview.runner.embedded?.map((number) => number.toLocaleString("en")) ?? [];
  byId("embedded").textContent = all ? `Embedded ${embedded} of ${all}` : "";
}

function draw() {
  drawHeader(session.queue[0]);
  const { overview } = session;
  if (!overview || !session.batch) return;
  const item = inGrid ? null : current();
  const hasImages = overview.kind === "images";
  choices ??= new ANSWERING[overview.task](give, addAndGive);
  choices.setClasses(overview);
  grid.setClasses(overview);
  const shown = { work: item || inGrid, single: item, grid: inGrid, skip: item || inGrid, "write-note": item || inGrid };
  Object.assign(shown, { "add-class": (item || inGrid) && !choices.many, later: item && !correcting, cancel: item && correcting });
  Object.assign(shown, { none: overview.task === "multi-label", deciding: overview.task !== "single-label" });
  shown["open-classes"] = overview.task !== "regression";
  for (const [id, isShown] of Object.entries({ ...shown, pause: !shown.work, tools: true })) byId(id).hidden = !isShown;
  document.body.classList.toggle("browsing", inGrid);
  byId("open-grid").ariaPressed = String(inGrid);
  byId("undo").disabled = !undoable.length;
  for (const key of document.querySelectorAll("[data-keys]")) key.textContent = key.dataset.keys.split("|")[+choices.many];
  showItem(item, hasImages);
  if (hasImages) prefetch(session.queue);
  const guess = item?.guess && `Model's guess: ${item.guess.label}${"confidence" in item.guess ? ` (${percent(item.guess.confidence)})` : ""}`;
  byId("hint").textContent = correcting ? `Answered: ${correcting.label}` : (guess ?? "");
  byId("item-note").textContent = item?.note ?? "";
  offer(item);
  showPause(overview, unsent.length > 0);
}

// What was typed for one item must not carry over to the next.
function offer(item) {
  const subject = JSON.stringify([inGrid, grid.suggested, item?.id, correcting?.label]);
  if (subject === offeredFor) return;
  offeredFor = subject;
  choices.reset(inGrid ? grid.suggested : (correcting?.label ?? item?.guess?.label), item?.guess?.likely);
  if (item && choices.many && matchMedia("(hover: hover)").matches) choices.search.focus();
}

function drawPanels() {
  showCounts(session.overview);
  showCurve(session.overview);
  showGoal(session.overview);
  showHistory(session.history, session.overview, correct);
  byId("older").hidden = session.history.length < session.shownAnswers;
}

const BUTTONS = {
  undo,
  skip: () => give("skip"),
  none: () => give("none"),
  save: () => choices.submit(),
  later: putOff,
  keep: () => giveSelected(),
  cancel: () => correct(null),
  next: tryAgain,
  older: () => session.showOlder(),
  "write-note": writeNote,
  "add-class": () => choices.startAdding(),
  "open-grid": toggleGrid,
  "open-help": () => openGuidelines(session.overview),
  "open-classes": () => openClasses(session.overview, (change) => session.changeClass(change).finally(() => inGrid && grid.show())),
  "open-downloads": () => openDownloads(session.overview, () => session.settled()),
};
const SHORTCUTS = { s: "skip", l: "later", n: "write-note", g: "open-grid", c: "open-classes", a: "all", m: "alike", k: "keep", x: "none" };
const SIGNS = { "?": "open-help", "+": "add-class" };

// The button that a key stands for. Where letters are typed, shortcuts take Alt.
function buttonFor(event, isTyping) {
  if (event.ctrlKey || event.metaKey) return event.key.toLowerCase() === "z" && !event.target.matches("#query") ? "undo" : null;
  // On a Mac, Alt changes the letter, so the key's place counts.
  if (event.altKey) return SHORTCUTS[event.key.toLowerCase()] ?? SHORTCUTS[event.code.replace("Key", "").toLowerCase()];
  if (event.target.matches("#browse *")) return null;
  if (event.key === "Enter" && !byId("pause").hidden && !event.target.matches("button:enabled")) return "next";
  if (!isTyping) return event.key === "Backspace" ? "undo" : (SIGNS[event.key] ?? SHORTCUTS[event.key.toLowerCase()]);
  if (event.key === "Enter" && event.shiftKey) return "skip";
  return event.key === "?" && !choices.search.value ? "open-help" : null;
}

document.addEventListener("keydown", (event) => {
  if (event.isComposing || !choices || document.querySelector("dialog[open]")) return;
  const isTyping = !byId("work").hidden && choices.typing;
  const button = byId(buttonFor(event, isTyping));
  const isPlain = !(event.ctrlKey || event.metaKey || event.altKey || event.target.matches("#browse *"));
  // A key held down must not label a whole batch.
  if (event.repeat && (button || event.key === "Enter" || !(isTyping || event.key.startsWith("Arrow")))) return;
  if (event.key === "Escape") goBack();
  else if (button && !button.closest("[hidden]")) button.click();
  else if (!isPlain || byId("work").hidden || !(grid.press(event) || choices.press(event))) return;
  event.preventDefault();
});

for (const [id, act] of Object.entries(BUTTONS)) byId(id).onclick = act;
for (const type of ["keydown", "pointerdown", "wheel"]) addEventListener(type, () => (session.active = Date.now()));
addEventListener("hashchange", () => location.reload());
session.start();
