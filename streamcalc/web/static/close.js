// One past close: each of its revisions with the reason, and every input and term behind it.
"use strict";

const MEMBERS_SHOWN = 20;
const EXPLAINED_FOR = 5000; // milliseconds, after which a restatement would show

const closeView = {
  drawn: { key: null, at: 0 },

  async refresh(index, day, decimals) {
    const key = JSON.stringify([index, day]);
    byId("close").hidden = !day;
    if (!day || (key === this.drawn.key && (Date.now() - this.drawn.at < EXPLAINED_FOR || !getSelection().isCollapsed))) return;
    const isNew = key !== this.drawn.key;
    if (isNew) byId("close").replaceChildren();
    const dates = new URLSearchParams({ index, from: day, to: day });
    const revisions = app.status?.has_store ? await (await ask(`api/revisions?${dates}`, { expected: 503 })).json() : [];
    const version = JSON.stringify([revisions, app.status?.has_store || app.status?.time?.slice(0, 13)]);
    if (isNew || version !== this.drawn.version || this.drawn.hasFailed) {
      const query = new URLSearchParams({ date: day, limit: MEMBERS_SHOWN });
      const answer = await ask(`api/explanations/${encodeURIComponent(index)}?${query}`, { expected: [404, 503] });
      const close = await answer.json();
      if (index !== app.index || day !== detailView.day) return;
      const members = Number(answer.headers.get("X-Total-Count"));
      const panels = [this.heading(day, close, decimals), this.revisions(revisions), ...(answer.ok ? this.workings(close, members) : [])];
      byId("close").replaceChildren(...panels.filter(Boolean));
      this.drawn.hasFailed = !answer.ok;
    }
    Object.assign(this.drawn, { key, version, at: Date.now() });
  },

  heading(day, close, decimals) {
    if (close.error) return panel(`The close of ${day}`, element("p", { class: "quiet" }, close.error));
    const facts = element("p", {}, badge(close.stage), ` ${fixed(close.published_level, decimals)}, ${close.status === "official" ? "on official figures" : "on fallbacks"}. Revision ${close.revision}.`);
    const parts = Object.entries(close.returns ?? {}).map(([name, part]) => [sentence(name), basisPoints(part * 10000)]);
    const returns = parts.length ? table([`Return on ${fixed(close.previous_level, decimals)}`, ">Part"], parts) : null;
    return panel(`The close of ${day}`, facts, returns, ...close.events.map((text) => element("p", { class: "quiet cause" }, text)));
  },

  revisions(revisions) {
    if (revisions.error) return panel("Revisions", element("p", { class: "warning" }, revisions.error));
    const why = ({ change, stage, by, reason }) => {
      const what = change === "published" ? `Published as ${stage}` : sentence(change);
      return `${what}${by == null ? "" : ` by ${by}`}${reason == null ? "" : `: ${reason}`}`;
    };
    const rows = revisions.map((each) => [
      String(each.revision ?? "–"),
      fixed(each.level, 4),
      each.basis_points == null ? "–" : basisPoints(each.basis_points),
      element("span", { class: "cause" }, element("span", { class: "quiet" }, `${stamp(each.time)} UTC`), element("br", {}), why(each)),
    ]);
    return rows.length ? panel("Revisions", table(["No.", ">Level", ">Move", "When and why"], rows)) : null;
  },

  workings(close, members) {
    const figure = (value) => (typeof value === "number" ? value.toLocaleString("en-US", { maximumSignificantDigits: 10 }) : (value ?? "–"));
    const inputs = close.inputs.map((each) => [each.date === close.date ? each.name : `${each.name} on ${each.date}`, figure(each.value), each.source]);
    const carried = Object.entries(close.carried).map(([name, value]) => [name, figure(value)]);
    const terms = close.terms.map((each) => [each.name, figure(each.value), each.formula]);
    const largest = close.contributions.map((each) => [each.symbol, `${figure(each.price)} ${each.currency}`, `${fixed(100 * each.weight)}%`, basisPoints(each.total * 10000)]);
    const section = (title, headings, rows) => (rows.length ? panel(title, table(headings, rows)) : null);
    const termsPanel = section("Terms", ["Term", ">Value", "Formula"], terms);
    termsPanel?.classList.add("whole-row");
    return [
      section("Inputs", ["Input", ">Value", "From"], inputs),
      section("Carried from the previous close (')", ["Figure", ">Value"], carried),
      termsPanel,
      section(`The ${largest.length} of ${fixed(members, 0)} members that moved it most`, ["Member", ">Price", ">Weight", ">Return"], largest),
    ];
  },
};
