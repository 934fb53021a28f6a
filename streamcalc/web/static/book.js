// The book at a glance. The server sorts and searches, so the page holds only one page of it.
"use strict";

const PAGE = 50;
const byId = (id) => document.getElementById(id);
const linkTo = (index) => `#${encodeURIComponent(index)}`;

function tone(gauge) {
  return gauge.used > 1 ? "down" : gauge.used >= (app.status?.warn_at ?? 1) ? "warning" : "";
}

function gaugeOf(gauge) {
  if (!gauge) return element("span", { class: "quiet" }, "–");
  const way = Math.max(-1.25, Math.min(1.25, (gauge.value - 1) / gauge.threshold));
  const dot = element("i", { style: `left: ${50 + 40 * way}%` });
  const track = element("span", { class: "track", "aria-hidden": "true" }, dot);
  return element("span", { class: `gauge ${tone(gauge)}` }, fixed(gauge.value, 4), track);
}

function toBreach(gauges) {
  if (gauges.some((gauge) => gauge.used > 1)) return element("strong", { class: "down" }, "Beyond");
  const moves = gauges.flatMap((gauge) => [gauge.lower.move, gauge.upper.move]).filter((move) => move != null);
  const nearest = moves.sort((one, other) => Math.abs(one) - Math.abs(other))[0];
  return element("span", { class: gauges.map(tone).join(" ") }, percent(nearest));
}

const bookView = {
  offset: 0,

  async refresh() {
    const query = new URLSearchParams({ search: byId("search").value, offset: this.offset, limit: PAGE });
    const answer = await ask(`api/indices?${query}`);
    const total = Number(answer.headers.get("X-Total-Count"));
    this.draw(await answer.json());
    byId("no-rows").hidden = total > 0;
    byId("pages").hidden = total <= PAGE;
    byId("range").textContent = `${fixed(this.offset + 1, 0)} to ${fixed(Math.min(this.offset + PAGE, total), 0)} of ${fixed(total, 0)}`;
    byId("previous").disabled = this.offset === 0;
    byId("next").disabled = this.offset + PAGE >= total;
  },

  /** Rows are kept from one drawing to the next, so that neither a click nor the focus is lost. */
  draw(rows) {
    const body = byId("rows");
    const focused = document.activeElement;
    const kept = new Map([...body.children].map((row) => [row.dataset.index, row]));
    rows.forEach((row, place) => {
      const line = kept.get(row.index) ?? this.newLine(row);
      this.fill(line, row);
      if (body.children[place] !== line) body.insertBefore(line, body.children[place] ?? null);
    });
    while (body.children.length > rows.length) body.lastChild.remove();
    if (body.contains(focused)) focused.focus({ preventScroll: true });
  },

  newLine(row) {
    const about = element("small", {}, `${row.method}, in ${row.currency}`);
    const name = element("td", {}, element("a", { href: linkTo(row.index) }, row.index), about, element("span", { class: "narrow" }));
    const styles = ["number level", "number", "gauge-cell", "gauge-cell", "number", "number wide", "wide"];
    return element("tr", { "data-index": row.index }, name, ...styles.map((style) => element("td", { class: style })));
  },

  fill(line, row) {
    const gauges = ["coverage", "total_value"].map((name) => gaugeOf(row.gauges.find((gauge) => gauge.ratio === name)));
    const cells = [fixed(row.level, row.decimals), change(row.change), ...gauges, toBreach(row.gauges), span(row.age), badge(row.status)];
    cells.forEach((content, column) => line.children[column + 1].replaceChildren(content));
    line.querySelector(".narrow").replaceChildren(row.status === "indicative" ? "" : badge(row.status));
    line.title = row.trouble ?? "";
  },

  showCounts(counts) {
    const kinds = [["beyond", "down"], ["near", "warning"], ["stale", "warning"], ["waiting", "warning"], ["suspended", "down"]];
    const label = { beyond: "beyond a threshold", near: "near a threshold" };
    const found = kinds
      .filter(([name]) => counts[name])
      .map(([name, style]) => element("strong", { class: style }, `${fixed(counts[name], 0)} ${label[name] ?? name}`));
    const size = `${fixed(counts.indices, 0)} ${counts.indices === 1 ? "index" : "indices"}`;
    byId("counts").replaceChildren(element("span", { class: "quiet" }, size), ...found);
  },

  turn(pages) {
    this.offset = pages === 0 ? 0 : Math.max(this.offset + pages * PAGE, 0);
    app.refreshNow();
  },

  moveFocus(step) {
    const links = [...byId("rows").querySelectorAll("a")];
    (links[links.indexOf(document.activeElement) + step] ?? (step < 0 ? byId("search") : null))?.focus();
  },
};
