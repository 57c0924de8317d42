// Talking to the server. Answers wait in the browser's storage until the ledger has them.

const token = new URLSearchParams(location.hash.slice(1)).get("token") ?? "";
const PREFIX = `answer-1:${token.slice(0, 8)}:`;
const LARGEST_BODY = 50000; // bytes, below the server's limit
const PATIENT = /^(browse|download)/;

// crypto.randomUUID exists only on HTTPS and on loopback.
const randomName = (bytes) =>
  [...crypto.getRandomValues(new Uint8Array(bytes))].map((byte) => byte.toString(16).padStart(2, "0")).join("");

// One name for each open page, so that a duplicated tab is given other items.
export const holder = randomName(4);

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export const explained = (error) => (error instanceof Refusal ? error.message : "The server cannot be reached.");

export async function call(path, body, keepalive = false) {
  const reply = await fetch(`api/${path}`, {
    method: body ? "POST" : "GET",
    headers: { Authorization: `Bearer ${token}`, "Content-Type": "application/json" },
    body: body && JSON.stringify(body),
    signal: PATIENT.test(path) ? undefined : AbortSignal.timeout(20000),
    keepalive,
  });
  if (!reply.ok) {
    const detail = (await reply.json().catch(() => ({}))).detail;
    throw new Refusal(reply.status, typeof detail === "string" ? detail : `The server replied with status ${reply.status}.`);
  }
  return reply.headers.get("Content-Type").includes("json") ? reply.json() : reply.blob();
}

const images = new Map();

// A promise of an address for the item's image. The latest few hundred are kept.
export function imageAddress(id, side = 1400) {
  const key = `${side} ${id}`;
  if (!images.has(key)) {
    const address = call(`image?${new URLSearchParams({ id, side })}`).then(URL.createObjectURL);
    address.catch(() => images.delete(key));
    images.set(key, address);
    if (images.size > 300) {
      const [oldest, old] = images.entries().next().value;
      images.delete(oldest);
      old.then(URL.revokeObjectURL, () => {});
    }
  }
  return images.get(key);
}

// A storage key for each entry, so that two tabs cannot write over each other's.
export const unsent = Object.keys(localStorage)
  .filter((key) => key.startsWith(PREFIX))
  .map((key) => JSON.parse(localStorage.getItem(key)))
  .sort((first, second) => first.order - second.order);

export function enqueue(route, fields) {
  const order = Math.max(Date.now(), (unsent.at(-1)?.order ?? 0) + 1);
  const entry = { ...fields, route, holder, order, receipt: randomName(16) };
  unsent.push(entry);
  localStorage.setItem(PREFIX + entry.receipt, JSON.stringify(entry));
  return entry; // it gets the server's `reply`
}

// Pairs of an id and a label, in as few requests as fit.
export function enqueueMany(pairs, isUndo) {
  const parts = [[]];
  let size = 0;
  for (const pair of pairs) {
    const bytes = new TextEncoder().encode(JSON.stringify(pair)).length;
    if (size && size + bytes > LARGEST_BODY) {
      parts.push([]);
      size = 0;
    }
    parts.at(-1).push(pair);
    size += bytes;
  }
  return parts.map((part) => enqueue("answers", { labels: Object.fromEntries(part), is_undo: isUndo }));
}

export async function sendOldest() {
  const [entry] = unsent;
  entry.reply = await call(entry.route ?? "answer", entry);
  forgetOldest();
}

export function forgetOldest() {
  localStorage.removeItem(PREFIX + unsent.shift().receipt);
}
