// One index: its charts, and its members or its distance to breach, reset-state and next trades.
"use strict";

const CHART_EVERY = 1000; // milliseconds

const detailView = {
  period: null, // chosen by hand, or else the day if it has any points
  day: null, // a past day that has been chosen
  drawnAt: 0,
  hasCharts: false,

  async refresh(index) {
    const path = encodeURIComponent(index);
    const answer = await ask(`api/indices/${path}`, { expected: 404 });
    const detail = await answer.json();
    if (index !== app.index) return;
    byId("name").textContent = index;
    ailmentsView.draw(byId("ailments"), detail.ailments ?? [], false);
    byId("last-close").hidden = !detail.close;
    if (answer.ok) this.draw(detail);
    else for (const id of ["about", "quote", "tables"]) byId(id).replaceChildren(); // it may just have left the book
    this.showPresence(answer.ok);
    if (window.Plotly && Date.now() - this.drawnAt > CHART_EVERY) {
      this.drawnAt = Date.now();
      const { day } = this;
      const found = await ask(`api/charts/${path}${day && app.status?.has_store ? `?day=${day}` : ""}`, { expected: [404, 503] });
      const charts = await found.json();
      if (index !== app.index || day !== this.day) return;
      this.hasCharts = found.ok;
      this.showPresence(answer.ok);
      if (found.ok) this.drawCharts(detail, charts);
    }
    if (answer.ok || this.hasCharts) await closeView.refresh(index, this.day, detail.decimals);
  },

  /** An index that has left the book may still have a history in the store. */
  showPresence(isInBook) {
    byId("figures").hidden = !(isInBook || this.hasCharts);
    byId("absent").hidden = isInBook;
    replaceIfChanged(byId("absent"), this.hasCharts ? "This index has left the book. Its history is from the store." : "The book has no such index.");
  },

  clear() {
    for (const id of ["name", "about", "quote", "last-close", "tables"]) byId(id).replaceChildren();
    for (const id of ["absent", "ailments", "restated"]) byId(id).hidden = true;
    window.Plotly?.purge(byId("chart"));
    this.hasCharts = false;
  },

  /** The address follows, so that it can be sent to a colleague. */
  chooseDay(day) {
    byId("day").value = day ?? "";
    this.day = day = (day >= "1971" && day < "2200" && byId("day").value) || null; // the field refuses 30 February
    if (app.index != null) history.replaceState(null, "", `${linkTo(app.index)}${day ? `?day=${day}` : ""}`);
    byId("today").hidden = byId("close").hidden = !day;
    byId("tables").hidden = Boolean(day); // they are of the present
    closeView.drawn = {};
    this.choose(this.period);
  },

  /** A date that opens its close. */
  dayButton(day) {
    const button = element("button", { type: "button", class: "link number" }, day);
    button.onclick = () => this.chooseDay(day);
    return button;
  },

  choose(period) {
    this.period = period;
    this.drawnAt = 0;
    app.refreshNow();
  },

  draw(detail) {
    const time = detail.time ? ` · as of ${stamp(detail.time)} UTC` : "";
    byId("about").textContent = describe(detail) + time;
    const level = element("strong", {}, fixed(detail.level, detail.decimals));
    byId("quote").replaceChildren(level, change(detail.change), badge(detail.status));
    const panels = [
      detail.gauges.length ? this.distances(detail) : null,
      detail.reset_state ? this.resetState(detail) : null,
      ...(detail.composition ? this.composition(detail) : []),
      ...detail.resets_now.map((reset) => this.trades(detail, reset)),
    ];
    // Redrawing would drop a figure that is being selected for copying.
    if (!getSelection().isCollapsed) return;
    byId("tables").replaceChildren(...panels.filter(Boolean));
    if (detail.close) replaceIfChanged(byId("last-close"), badge(detail.close.stage), ...this.lastClose(detail));
  },

  lastClose({ close, decimals, is_closed_early: isEarly }) {
    const fallbacks = close.fallbacks.length ? ` On fallbacks: ${fallbacksOf(close)}.` : "";
    const levels = isEarly ? " Levels go on to the day's end, but raise no more alerts." : "";
    return [" The close of ", this.dayButton(close.date), ` is ${fixed(close.level, decimals)}.${fallbacks}${levels}`];
  },

  drawCharts(detail, charts) {
    const period = this.period ?? (charts.intraday.at.length ? "intraday" : "daily");
    for (const name of ["intraday", "daily"]) byId(`show-${name}`).setAttribute("aria-pressed", name === period);
    const chart = charts[period];
    byId("chart").hidden = !chart.at.length;
    byId("no-chart").hidden = chart.at.length > 0;
    const hint = period === "daily" ? "Click a close to see what is behind it." : charts.day ? `The levels of ${charts.day}.` : "Choose a day.";
    byId("chart-note").textContent = charts.store_trouble ? `Points may be missing: ${charts.store_trouble}` : hint;
    byId("chart-note").className = charts.store_trouble ? "warning" : "quiet";
    if (chart.at.length) {
      drawChart(byId("chart"), chart, charts, detail.thresholds ?? {}, period === "daily" ? period : charts.day);
      byId("chart").removeAllListeners("plotly_click");
      if (period === "daily") byId("chart").on("plotly_click", ({ points }) => this.chooseDay(points[0].x.slice(0, 10)));
    }
    byId("restated").hidden = !charts.restated.length;
    if (getSelection().isCollapsed) replaceIfChanged(byId("restated"), restatedPanel(charts.restated, (day) => this.dayButton(day)));
  },

  distances(detail) {
    const rows = detail.gauges.flatMap((gauge) =>
      [gauge.upper, gauge.lower].map((side, lower) => {
        const isBeyond = gauge.used > 1 && gauge.value < 1 === Boolean(lower);
        const move = isBeyond ? element("span", { class: "down" }, `${percent(side.move)} clears`) : percent(side.move);
        const ratio = lower ? ["", ""] : [sentence(gauge.ratio), element("span", { class: tone(gauge) }, fixed(gauge.value, 4))];
        return [...ratio, fixed(side.limit, 3), move, fixed(side.price)];
      }),
    );
    const note = `The move in ${detail.underlying} that puts a ratio on its limit, at the present FX. A dash means that none would.`;
    const over = detail.is_closed_early ? " Today's close is final, so no move breaches today. The ratios are of the hedge before it." : "";
    return panel("Distance to breach", table(["Ratio", ">Now", ">Limit", ">Move", ">At"], rows), element("p", { class: "quiet" }, note + over));
  },

  resetState({ reset_state: state, close }) {
    const held = new Map(state.forwards.map((forward) => [forward.currency, forward]));
    const currencies = [...new Set([...Object.keys(state.weights), ...held.keys()])];
    currencies.sort((one, other) => (state.weights[other] ?? 0) - (state.weights[one] ?? 0));
    const rows = currencies.map((currency) => {
      const forward = held.get(currency) ?? {};
      const weight = `${fixed(100 * (state.weights[currency] ?? 0))}%`;
      return [forward.pair ?? currency, weight, fixed(forward.notional), rate(forward.strike), rate(forward.spot), fixed(forward.cover, 3)];
    });
    const note = element("p", { class: "quiet" }, `As of the ${close?.stage === "preliminary" ? "preliminary " : ""}close of ${state.date}. The next roll is on ${state.next_roll}. Cover is the notional over the equity in that currency.`);
    return panel("Reset-state", table(["Pair", ">Weight", ">Notional", ">Locked", ">Spot", ">Cover"], rows), note);
  },

  composition({ composition: held }) {
    const share = (weight) => `${fixed(100 * weight)}%`;
    const members = held.largest.map((each) => [each.symbol, `${fixed(each.price)} ${each.currency}`, change(each.change), share(each.weight), fixed(each.points)]);
    const weights = Object.entries(held.weights).sort((one, other) => other[1] - one[1]);
    const count = `${fixed(held.members, 0)} ${held.members === 1 ? "member" : "members"}`;
    const note = `${count}, from the list of ${held.list_date}. The divisor is ${fixed(held.divisor, 4)}. Points are today's, in the price index.`;
    return [
      panel("Largest members", table(["Member", ">Price", ">Day", ">Weight", ">Points"], members), element("p", { class: "quiet" }, note)),
      panel("Currencies", table(["Currency", ">Weight"], weights.map(([currency, weight]) => [currency, share(weight)]))),
    ];
  },

  trades(detail, reset) {
    const side = (sell) => (sell == null ? "no rate" : Math.abs(sell) < 0.005 ? "none" : `${sell > 0 ? "Sell" : "Buy"} ${fixed(Math.abs(sell))}`);
    const rows = reset.trades.map((trade) => [trade.currency, fixed(trade.held), fixed(trade.target), side(trade.sell)]);
    const title = reset.is_due ? `${sentence(reset.cause)} reset, due at this close` : `A ${words(reset.cause)} reset now`;
    const note = `In each currency, for a portfolio of ${fixed(detail.level)} ${detail.currency}.`;
    return panel(title, table(["Currency", ">Sold now", ">Needed", ">Trade"], rows), element("p", { class: "quiet" }, note));
  },
};
