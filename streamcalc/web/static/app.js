// The connection, the header, the feed of events, and which view is shown.
"use strict";

const REFRESH_EVERY = 400; // milliseconds, as are the next two
const SILENT_FOR = 6000;
const RETRY_AFTER = 1000;
const EVENTS_SHOWN = 100;
const SPEEDS = [1, 10, 60, 600, 3600, 28800, null];

async function ask(path, { expected, ...options } = {}) {
  const answer = await fetch(path, { signal: AbortSignal.timeout(SILENT_FOR), ...options });
  if (answer.status === 401) location.assign("login");
  if (!answer.ok && ![expected].flat().includes(answer.status)) throw new TypeError(`${path}: ${answer.status}`);
  return answer;
}

const app = {
  index: null,
  status: null,
  stream: null,
  heardAt: 0,
  hasNews: true,
  wake: () => {},

  refreshNow() {
    this.wake();
  },

  /** One request at a time, so that a slow server is never asked more than it can answer. */
  async keepRefreshing() {
    for (;;) {
      const woken = new Promise((resolve) => (this.wake = resolve));
      try {
        if (!document.hidden) {
          await (this.index == null ? listing.refresh() : detailView.refresh(this.index));
          if (this.index == null) await ailmentsView.refresh();
          await this.refreshEvents();
          this.showLink(Date.now() - this.heardAt < SILENT_FOR);
        }
      } catch (error) {
        this.hasNews = true;
        this.showLink(false);
        if (!(error instanceof TypeError || error instanceof DOMException)) console.error(error);
      }
      await Promise.race([woken, new Promise((resolve) => setTimeout(resolve, REFRESH_EVERY))]);
    }
  },

  /** The stream says when there is news. A new one is opened whenever the last falls silent. */
  listen() {
    this.stream?.close();
    const stream = (this.stream = new EventSource("api/stream?levels=false"));
    const retry = (delay) => setTimeout(() => this.stream === stream && this.listen(), delay);
    let watchdog = retry(SILENT_FOR);
    stream.onopen = () => (this.hasNews = true);
    stream.onerror = () => retry(RETRY_AFTER);
    stream.addEventListener("event", () => (this.hasNews = true));
    stream.addEventListener("status", ({ data }) => {
      clearTimeout(watchdog);
      watchdog = retry(SILENT_FOR);
      this.heardAt = Date.now();
      this.showStatus(JSON.parse(data));
    });
  },

  showLink(isConnected) {
    const { status } = this;
    const playback = status?.playback;
    const since = this.heardAt ? ` since ${new Date(this.heardAt).toLocaleTimeString()}` : "";
    let [label, style, trouble] = [sentence(status?.mode ?? "connecting"), "up", ""];
    if (!isConnected && (status || performance.now() > SILENT_FOR)) {
      [label, style, trouble] = ["Disconnected", "down", `Disconnected${since}. These figures are out of date. Trying again…`];
    } else if (status?.trouble) {
      [label, style, trouble] = ["Stalled", "down", `The service is not keeping up: ${status.trouble}. These figures may be out of date.`];
    } else if (playback?.finished || playback?.paused) {
      [label, style] = [playback.finished ? "Replay finished" : "Paused", "quiet"];
    }
    if (byId("link").textContent !== label) byId("link").textContent = label;
    if (byId("trouble").textContent !== trouble) byId("trouble").textContent = trouble;
    byId("link").className = `badge ${style}`;
    byId("trouble").hidden = !trouble;
    document.body.classList.toggle("out-of-date", Boolean(trouble));
  },

  showStatus(status) {
    this.status = status;
    const { playback, counts } = status;
    byId("simulated").hidden = !status.simulated;
    byId("clock").textContent = status.time ? `${stamp(status.time)} UTC` : "";
    document.title = counts.beyond ? `(${counts.beyond} beyond) streamcalc` : "streamcalc";
    bookView.showCounts(counts);
    byId("show-orders").hidden = !counts.portfolios;
    byId("playback").hidden = !playback || playback.finished;
    if (!playback) return;
    byId("pause").textContent = playback.paused ? "Play" : "Pause";
    const select = byId("speed");
    if (!select.length || select.value !== JSON.stringify(playback.speed)) {
      const label = (speed) => (speed == null ? "Flat out" : `× ${speed.toLocaleString("en-US")}`);
      const speeds = [...new Set([...SPEEDS, playback.speed])].sort((a, b) => (a ?? Infinity) - (b ?? Infinity));
      select.replaceChildren(...speeds.map((speed) => new Option(label(speed), JSON.stringify(speed))));
      select.value = JSON.stringify(playback.speed);
    }
  },

  async refreshEvents() {
    if (!this.hasNews) return;
    this.hasNews = false;
    // One index always shows its rolls, or an earlier reset would pass for the hedge in force.
    const routine = this.index != null || byId("routine").checked;
    const query = new URLSearchParams({ limit: EVENTS_SHOWN, routine });
    if (this.index != null) query.set("index", this.index);
    const answer = await ask(`api/events?${query}`, { expected: 404 });
    const events = answer.ok ? (await answer.json()).reverse() : [];
    const focused = document.activeElement;
    const kept = new Map([...byId("events").children].map((item) => [item.dataset.id, item]));
    byId("events").replaceChildren(...events.map((event) => kept.get(event.id) ?? this.eventItem(event)));
    byId("no-events").hidden = events.length > 0;
    if (byId("events").contains(focused)) focused.focus({ preventScroll: true });
  },

  eventItem(event) {
    const heading = element("div", {}, eventBadge(event), element("time", { class: "quiet number" }, stamp(event.time)));
    const name = element("a", { href: linkTo(event.index), tabindex: -1 }, event.index);
    const isTold = event.by == null || event.message.endsWith(` it: ${event.reason}`);
    const cause = isTold ? null : element("p", { class: "quiet" }, causeOf(event));
    return element("li", { "data-id": event.id }, heading, name, element("p", {}, event.message, event.note ? ` ${event.note}` : ""), cause);
  },

  async control(change) {
    const request = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(change) };
    this.showStatus(await (await ask("api/playback", request)).json());
    this.refreshNow();
  },

  route() {
    const left = this.index;
    const [, hash, day = null] = location.hash.match(/^#?(.*?)(?:\?day=(\d{4}-\d\d-\d\d))?$/s);
    const view = [bookView, eveningView, ordersView].find((each) => each.hash === hash);
    try {
      this.index = view ? null : decodeURIComponent(hash);
    } catch {
      this.index = hash;
    }
    listing.show(view ?? listing.view);
    byId("book").hidden = this.index != null;
    byId("detail").hidden = this.index == null;
    byId("routine").parentElement.hidden = this.index != null;
    detailView.clear();
    detailView.chooseDay(day);
    const row = [...listing.view.body.children].find((line) => line.dataset.index === left);
    (this.index == null ? row?.querySelector("a") : byId("name"))?.focus();
    this.hasNews = true;
    this.refreshNow();
  },

  onKey(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const isInBook = this.index == null && (event.target === document.body || byId("book").contains(event.target));
    if (event.key === "Escape" && this.index != null) location.hash = listing.view.hash;
    else if (event.key === "/" && this.index == null && event.target !== byId("search")) byId("search").focus();
    else if (event.key === "ArrowDown" && isInBook) listing.moveFocus(1);
    else if (event.key === "ArrowUp" && isInBook) listing.moveFocus(-1);
    else return;
    event.preventDefault();
  },

  setTheme(theme) {
    if (theme) localStorage.theme = document.documentElement.dataset.theme = theme;
    const isDark = theme ? theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
    byId("theme").textContent = isDark ? "Light" : "Dark";
    detailView.drawnAt = 0;
  },
};

byId("search").oninput = () => listing.turn(0);
byId("previous").onclick = () => listing.turn(-1);
byId("next").onclick = () => listing.turn(1);
byId("show-ended").onclick = () => eveningView.choose("ended");
byId("show-open").onclick = () => eveningView.choose("open");
byId("show-intraday").onclick = () => detailView.choose("intraday");
byId("show-daily").onclick = () => detailView.choose("daily");
byId("day").onchange = ({ target }) => target.value >= "1971" && detailView.chooseDay(target.value);
byId("today").onclick = () => detailView.chooseDay(null);
byId("routine").onchange = () => (app.hasNews = true);
byId("pause").onclick = () => app.control({ paused: !app.status.playback.paused });
byId("speed").onchange = ({ target }) => app.control({ speed: JSON.parse(target.value) });
byId("theme").onclick = ({ target }) => app.setTheme(target.textContent.toLowerCase());
addEventListener("hashchange", () => app.route());
addEventListener("keydown", (event) => app.onKey(event));

app.setTheme(localStorage.theme);
app.route();
app.listen();
app.keepRefreshing();
