// One day's closes: which are final, and what each of the others waits for, and until when.
"use strict";

const minute = (time) => stamp(time).slice(0, -3);

const eveningView = {
  name: "evening",
  hash: "/evening", // no link to an index has a bare slash
  body: byId("evening-rows"),
  columns: ["wide", "number wide", "awaits", "number wide"],
  day: null, // chosen by hand, or else by the server

  path() {
    return `api/evening?${this.day ? `day=${this.day}&` : ""}`;
  },

  choose(day) {
    this.day = day;
    listing.turn(0);
  },

  rowsOf(evening) {
    const { counts, most_awaited: awaited } = evening;
    for (const day of ["ended", "open"]) byId(`show-${day}`).setAttribute("aria-pressed", day === evening.day);
    byId("evening-title").textContent = evening.date ? `The closes of ${evening.date}` : "No input has come yet.";
    const total = Object.values(counts).reduce((sum, count) => sum + count);
    const others = Object.entries(counts)
      .filter(([stage, count]) => count && stage !== "final")
      .map(([stage, count]) => element("strong", { class: stage }, `${fixed(count, 0)} ${stage}`));
    const final = element("strong", { class: counts.final ? "final" : "" }, `${fixed(counts.final, 0)} of ${fixed(total, 0)} final`);
    byId("stages").replaceChildren(...(total ? [final, ...others] : evening.date ? ["No index calculates on this day."] : []));
    byId("deadline").textContent = evening.date ? this.times(evening) : "";
    const figures = awaited.map(({ figure, indices }) => `${figure} (${fixed(indices, 0)})`);
    byId("most-awaited").textContent = figures.length ? `Most awaited: ${figures.join("; ")}.` : "";
    return evening.indices;
  },

  times({ day, ends, deadline }) {
    const end = `The day ${day === "open" ? "ends" : "ended"} at ${minute(ends)} UTC.`;
    if (!deadline) return `${end} The book has no final_by, so every close is made then, and is final.`;
    const left = (Date.parse(deadline) - Date.parse(app.status?.time)) / 1000;
    const hours = left >= 3600 && left < 86400 ? `${span(left)} ${Math.floor((left % 3600) / 60)}m` : span(left);
    return `${end} Its deadline ${left <= 0 ? "was" : "is"} ${minute(deadline)} UTC${left > 0 ? `, in ${hours}` : ""}.`;
  },

  fill(line, row) {
    const waits = row.trouble ?? (row.awaits.join("; ") || (row.stage === "open" ? "the day's end" : ""));
    const fallbacks = row.close?.fallbacks.length ? element("p", { class: "quiet" }, `On fallbacks: ${fallbacksOf(row.close)}`) : null;
    const level = fixed(row.close?.level, row.decimals);
    const cells = [badge(row.stage), level, element("div", {}, waits || (fallbacks ? "" : "–"), fallbacks), row.until ? minute(row.until) : "–"];
    cells.forEach((content, column) => line.children[column + 1].replaceChildren(content));
    line.querySelector(".narrow").replaceChildren(badge(row.stage), row.close ? level : "");
  },
};
