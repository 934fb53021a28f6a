// What is wrong with the book or with one index, and the commands that mend it.
"use strict";

const AILMENTS_EVERY = 2000; // milliseconds. It takes the server a pass over the book.
const AILMENTS_SHOWN = 20;
const AILMENTS_OPEN = 3;

const ailmentsView = {
  askedAt: 0,
  drawn: new Map(), // by node

  async refresh() {
    if (Date.now() - this.askedAt < AILMENTS_EVERY) return;
    this.askedAt = Date.now();
    const answer = await ask(`api/ailments?limit=${AILMENTS_SHOWN}`);
    const ailments = await answer.json();
    const total = Number(answer.headers.get("X-Total-Count"));
    const box = byId("attention");
    if (box.hidden) box.open = total <= AILMENTS_OPEN; // more would push the book off the screen
    box.hidden = !total;
    const some = total > ailments.length ? `, of which the first ${ailments.length} are shown` : "";
    byId("attention-title").textContent = `Needs attention: ${fixed(total, 0)} ${total === 1 ? "cause" : "causes"}${some}`;
    this.draw(byId("book-ailments"), ailments, true);
  },

  /** Only on a change, so that a command stays selected while it is being copied. */
  draw(node, ailments, namesIndices) {
    const content = JSON.stringify(ailments);
    node.hidden = !ailments.length;
    if (this.drawn.get(node) === content) return;
    this.drawn.set(node, content);
    node.replaceChildren(...ailments.map((ailment) => this.item(ailment, namesIndices)));
  },

  item({ kind, problem, remedy, count, indices, commands, command_count: commandCount, basis_points: move }, namesIndices) {
    const links = indices.map((index) => element("a", { href: linkTo(index) }, index));
    const others = count > indices.length ? element("span", { class: "quiet" }, `and ${fixed(count - indices.length, 0)} more`) : null;
    const more = commandCount - commands.length;
    return element(
      "li",
      {},
      element("div", { class: "toolbar" }, badge(kind), ...(namesIndices ? [...links, others] : [])),
      element("p", {}, problem + (move == null ? "" : ` The largest move is ${basisPoints(move)}.`)),
      element("p", { class: "quiet" }, `To do: ${remedy}`),
      ...commands.map((command) => element("code", {}, command)),
      more ? element("p", { class: "quiet" }, `And ${fixed(more, 0)} more. Each index's page has its own.`) : null,
    );
  },
};
