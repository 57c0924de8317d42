// The labelling loop: show an item, take a key, queue the answer, keep in step with the server.

import { call, enqueue, forgetOldest, holder, imageAddress, Refusal, sendOldest, unsent } from "./api.js";
import { Choices } from "./choices.js";
import { byId, fieldList, make, showCounts, showCurve, showHistory } from "./panels.js";

const HISTORY_PAGE = 50;
const choices = new Choices(give);
const undoable = []; // {item, before}: the label that each answer replaced, or ""
let overview = null;
let batch = null;
let queue = []; // the items reserved for this page; the first is on screen
let correcting = null; // {item, label}: a past answer on screen instead
let onScreen = null;
let visible = false; // no answer counts before its item can be seen
let history = [];
let changes = 0;
let problem = "";
let rejected = "";

const hasImages = () => overview.kind === "images";

function give(label) {
  const item = correcting?.item ?? queue[0];
  if (!item || !visible) return;
  undoable.push({ item, before: correcting?.label ?? "" });
  queue = queue.filter((other) => other.id !== item.id);
  correcting = null;
  submit(item, label);
}

function undo() {
  if (!undoable.length) return;
  const { item, before } = undoable.pop();
  correcting = before ? { item, label: before } : null;
  if (!before) queue.unshift(item);
  submit(item, before);
}

function submit(item, label) {
  changes += 1;
  rejected = "";
  enqueue(item.id, label);
  draw();
  exchange();
}

function correct(item, label) {
  correcting = item && { item, label };
  draw();
  if (item) (choices.searching ? choices.search : byId("item")).focus();
}

async function startRound() {
  overview.runner = { running: true, message: "Starting the round..." };
  draw();
  await call("round", {}).catch(() => {});
  exchange();
}

function showItem(item) {
  const key = item && `${correcting?.label ?? ""} ${item.id}`;
  if (key === onScreen) return;
  onScreen = key;
  visible = false;
  if (!item) return;
  const guess = item.guess && `Model's guess: ${item.guess.label} (${Math.round(100 * item.guess.confidence)}%)`;
  byId("item-id").textContent = item.id;
  byId("hint").textContent = correcting ? `Answered: ${correcting.label}` : (guess ?? "");
  choices.reset(correcting?.label ?? item.guess?.label);
  if (choices.searching && matchMedia("(hover: hover)").matches) choices.search.focus();
  const fields = item.fields?.length ? [fieldList(item.fields)] : [];
  const reveal = (...elements) => {
    if (key !== onScreen) return;
    byId("item").replaceChildren(...elements);
    byId("item").scrollTop = 0;
    visible = true;
  };
  if (!hasImages()) {
    if (fields.length) reveal(...fields);
    else reveal(make("p", { className: item.text.length > 300 ? "long" : "", dir: "auto" }, item.text || item.id));
    return;
  }
  imageAddress(item.id).then(
    (src) => {
      const image = make("img", { src, alt: item.id });
      image.onload = () => image.classList.toggle("small", Math.max(image.naturalWidth, image.naturalHeight) < 384);
      reveal(make("figure", {}, image), ...fields);
    },
    (error) => {
      if (error instanceof Refusal) return reveal(make("p", { className: "long" }, error.message));
      byId("item").replaceChildren();
      onScreen = null; // try again at the next exchange
    },
  );
}

function pauseText() {
  const { runner, state, reason } = overview;
  if (runner.running) return ["Choosing the next batch", runner.message];
  if (unsent.length) return ["Saving…", ""];
  if (runner.failed && state === "ready") return ["The round did not finish", runner.message, "Try again"];
  if (state === "finished") return ["Finished", reason];
  if (state === "ready" && !batch.round) return ["Ready to label", "The first batch is picked to cover the whole pool.", "Start"];
  if (state === "ready") return ["Batch done", "The model learns from your answers, then picks what it needs next.", "Next round"];
  return ["Waiting for the others", "The items that are left are open on another page."];
}

function draw() {
  const count = `${unsent.length} ${unsent.length === 1 ? "answer is" : "answers are"}`;
  const kept = problem && unsent.length ? ` ${count} kept in this browser and will be sent again.` : "";
  byId("trouble").textContent = problem + kept || rejected;
  byId("trouble").hidden = !byId("trouble").textContent;
  byId("saving").textContent = !unsent.length ? (changes ? "✓ Saved" : "") : problem ? "Not saved" : "Saving…";
  byId("saving").className = unsent.length ? "" : "saved";
  if (!overview || !batch) return;
  const item = correcting?.item ?? queue[0];
  document.title = byId("name").textContent = overview.name;
  byId("batch").textContent = batch.round ? `Round ${batch.round} · ${batch.done} of ${batch.size}` : "";
  byId("progress").value = batch.done / (batch.size || 1);
  byId("work").hidden = byId("skip").hidden = !item;
  byId("pause").hidden = Boolean(item);
  byId("cancel").hidden = !correcting;
  byId("undo").disabled = !undoable.length;
  choices.setNames(overview.choices);
  byId("skip-key").textContent = choices.searching ? "Shift Enter" : "S";
  byId("undo-key").textContent = choices.searching ? "Ctrl Z" : "⌫";
  showItem(item);
  if (hasImages()) queue.forEach((next) => imageAddress(next.id));
  const [title, text, action] = pauseText();
  byId("pause-title").textContent = title;
  byId("pause-text").textContent = text;
  byId("next-text").textContent = action ?? "";
  byId("next").hidden = !action;
  byId("working").hidden = !overview.runner.running;
}

async function sendAnswers() {
  while (unsent.length) {
    try {
      await sendOldest();
    } catch (error) {
      if (error.status !== 409) throw error;
      rejected = `The answer for ${unsent[0].id} was not saved. ${error.message}`;
      forgetOldest();
    }
  }
}

async function claimItems() {
  const before = changes;
  const reply = await call("claim", { holder });
  // The reply does not know of answers given since, so it must not bring those items back.
  const answered = new Set(unsent.map((answer) => answer.id));
  const offered = reply.items.filter((item) => !answered.has(item.id));
  const still = queue.filter((item) => changes !== before || offered.some((other) => other.id === item.id));
  queue = [...still, ...offered.filter((item) => !still.some((other) => other.id === item.id))];
  batch = reply;
}

async function refreshPanels() {
  const [latest, recent] = await Promise.all([call("overview"), call("history")]);
  const oldest = recent.length < HISTORY_PAGE ? 0 : recent.at(-1).number;
  const ids = new Set(recent.map((answer) => answer.item.id));
  const older = history.slice(0, shownAnswers).filter((answer) => answer.number < oldest && !ids.has(answer.item.id));
  overview = latest;
  history = [...recent, ...older].slice(0, shownAnswers);
  showCounts(overview);
  showCurve(overview);
  showHistory(history, hasImages(), correct);
  byId("older").hidden = history.length < shownAnswers;
}

let shownAnswers = HISTORY_PAGE;
async function showOlder() {
  history.push(...(await call(`history?before=${history.at(-1).number}`)));
  shownAnswers += HISTORY_PAGE;
  exchange();
}

// Runs `work` now, or once more after the run in progress.
function serial(work) {
  let running = false;
  let again = false;
  return async () => {
    again = true;
    if (running) return;
    running = true;
    while (again) {
      again = false;
      try {
        await work();
      } catch (error) {
        problem = error instanceof Refusal ? error.message : "The server cannot be reached.";
      }
      draw();
    }
    running = false;
  };
}

// The panels are refreshed apart, so that a large campaign's counts never slow the next item.
const refresh = serial(refreshPanels);
const exchange = serial(async () => {
  await sendAnswers();
  await claimItems();
  problem = "";
  if (queue.length) refresh();
  else await refreshPanels();
});

document.addEventListener("keydown", (event) => {
  if (event.isComposing || event.altKey || !overview) return;
  const held = event.ctrlKey || event.metaKey;
  const labelling = !byId("work").hidden;
  const typing = labelling && choices.searching;
  const isUndo = held ? event.key.toLowerCase() === "z" : event.key === "Backspace" && !typing;
  const isSkip = typing ? event.key === "Enter" && event.shiftKey : event.key.toLowerCase() === "s";
  // A key held down must not label a whole batch.
  if (event.repeat && !(typing && event.key !== "Enter" && !held)) return;
  if (isUndo) undo();
  else if (held) return;
  else if (event.key === "Escape") correct(null);
  else if (labelling && isSkip) give("skip");
  else if (labelling) {
    if (!choices.press(event)) return;
  } else if (event.key === "Enter" && !byId("next").hidden && !event.target.matches("button:enabled")) startRound();
  else return;
  event.preventDefault();
});

byId("undo").onclick = undo;
byId("skip").onclick = () => give("skip");
byId("cancel").onclick = () => correct(null);
byId("next").onclick = startRound;
byId("older").onclick = showOlder;
addEventListener("hashchange", () => location.reload());
addEventListener("pagehide", () => call("claim", { holder, release: true }, true).catch(() => {}));

// Also renews this page's hold on its items; a hidden page lets them go to other people.
let ticks = 0;
setInterval(() => {
  const idle = queue.length && !problem && (ticks += 1) % 10;
  if (!idle && (!document.hidden || unsent.length)) exchange();
}, 1000);
document.addEventListener("visibilitychange", () => document.hidden || exchange());
exchange();
