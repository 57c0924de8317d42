// Keeping in step with the server: answers out; items, counts and history in.

import { call, explained, forgetOldest, holder, sendOldest, unsent } from "./api.js";

const HISTORY_PAGE = 50;
const TICK = 200; // milliseconds

export class Session {
  overview = null;
  batch = null;
  queue = []; // the items reserved for this page; the first is on screen
  history = [];
  shownAnswers = HISTORY_PAGE;
  changes = 0;
  problem = ""; // lasts until the server is reached again
  notice = ""; // lasts until the next answer
  active = Date.now();
  swapped = 0; // when the item on screen was last taken away

  constructor(draw, drawPanels) {
    Object.assign(this, { draw, drawPanels });
    // The panels are refreshed apart, so that a large campaign's counts never slow the next item.
    this.refresh = this.serial(() => this.refreshPanels());
    this.exchange = this.serial(async () => {
      await this.sendAnswers();
      await this.claimItems();
      this.problem = "";
      if (this.queue.length || Date.now() - this.refreshed > 2 * TICK) this.refresh();
    });
  }

  start() {
    let ticks = 0;
    this.refreshed = 0;
    // Also renews this page's hold on its items; a hidden page lets them go to other people.
    setInterval(() => {
      if ((ticks += 1) % this.ticksBetween() === 0 && (!document.hidden || unsent.length)) this.exchange();
    }, TICK);
    document.addEventListener("visibilitychange", () => document.hidden || this.exchange());
    addEventListener("pagehide", () => call("claim", { holder, release: true }, true).catch(() => {}));
    this.exchange();
  }

  ticksBetween() {
    if (this.problem || this.overview?.halted || this.overview?.runner.failed) return 5;
    if (!this.queue.length) return 1;
    return this.queue.length < 2 ? 3 : this.overview?.runner.embedded ? 10 : 25;
  }

  // Something was put in the outbox.
  submit() {
    this.changes += 1;
    this.notice = "";
    this.draw();
    this.exchange();
  }

  async settled() {
    while (unsent.length && !this.problem) await new Promise((resolve) => setTimeout(resolve, 30));
  }

  async sendAnswers() {
    while (unsent.length) {
      try {
        await sendOldest();
      } catch (error) {
        if (error.status !== 409) throw error;
        this.notice = `${unsent[0].id ? `The answer for ${unsent[0].id}` : "An answer"} was not saved. ${error.message}`;
        forgetOldest();
      }
    }
  }

  async claimItems() {
    const before = this.changes;
    const showing = this.queue[0];
    if (!showing) this.active = Date.now(); // waiting is not idling
    const reply = await call("claim", { holder, showing: showing?.id, idle: Math.max(0, Date.now() - this.active) / 1000 });
    // The reply does not know of answers given since, so it must not bring those items back.
    const answered = new Set(unsent.flatMap((entry) => (entry.labels ? Object.keys(entry.labels) : entry.id)));
    const offered = reply.items.filter((item) => !answered.has(item.id));
    const isOffered = (item) => offered.some((other) => other.id === item.id);
    const still = this.queue.filter((item) => this.changes !== before || isOffered(item) || (item === showing && reply.still_open));
    if (this.queue[0] && still[0] !== this.queue[0]) {
      this.swapped = Date.now();
      this.notice = `${this.queue[0].id} has been answered elsewhere.`;
    }
    this.queue = [...still, ...offered.filter((item) => !still.some((other) => other.id === item.id))];
    this.batch = { ...reply, rounds: { ...this.batch?.rounds, ...reply.rounds } };
  }

  async refreshPanels() {
    this.refreshed = Date.now();
    const asked = (this.asked = Symbol());
    const [overview, recent] = await Promise.all([call("overview"), call("history")]);
    if (asked !== this.asked) return; // a class was changed meanwhile
    const oldest = recent.length < HISTORY_PAGE ? 0 : recent.at(-1).number;
    const ids = new Set(recent.map((answer) => answer.item.id));
    const older = this.history.filter((answer) => answer.number < oldest && !ids.has(answer.item.id));
    this.overview = overview;
    this.history = [...recent, ...older].slice(0, this.shownAnswers);
    this.drawPanels();
  }

  async showOlder() {
    this.history.push(...(await call(`history?before=${this.history.at(-1).number}`)));
    this.shownAnswers += HISTORY_PAGE;
    this.refresh();
  }

  async changeClass(change) {
    await call("classes", change);
    this.asked = null;
    this.overview = await call("overview");
    this.history = [];
    this.draw();
    this.refresh();
    return this.overview;
  }

  // Runs `work` now, or once more after the run in progress.
  serial(work) {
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
          this.problem = explained(error);
        }
        this.draw();
      }
      running = false;
    };
  }
}
