/** Source and view side by side. Only the rows in sight are in the page, so size does not matter. */

/** @import { SourceNode } from "./api.js" */
/** @import { Layout, Piece, Row } from "./rows.js" */

import { byId, make } from "./dom.js";
import { layOut, words } from "./rows.js";

/** As in the style sheet. */
const ROW_HEIGHT = 22;
const SPARE_ROWS = 10;
/** @type {Record<string, string | undefined>} */
const MARKED = { h: "hidden", r: "restricted" };

export class Tree {
  #frame = byId("tree", HTMLElement);
  #extent = byId("extent", HTMLElement);
  #rows = byId("rows", HTMLElement);
  /** @type {SourceNode[]} */
  #nodes = [];
  #marks = "";
  /** @type {Layout} */
  #layout = layOut([], "");
  #row = -1;
  #onChoice;
  /** The chosen node, or 0. */
  node = 0;

  /** @param {() => void} onChoice */
  constructor(onChoice) {
    this.#onChoice = onChoice;
    this.#frame.addEventListener("scroll", () => this.#draw());
    new ResizeObserver(() => this.#draw()).observe(this.#frame);
    this.#frame.addEventListener("keydown", (event) => {
      if (!(event.ctrlKey || event.metaKey || event.altKey) && this.#move(event.key)) event.preventDefault();
    });
    this.#frame.addEventListener("click", ({ target }) => {
      if (!(target instanceof HTMLElement)) return;
      const row = target.closest(".row");
      if (row instanceof HTMLElement) this.#chooseRow(Number(row.dataset.row), Number(target.dataset.node));
    });
  }

  /**
   * @param {SourceNode[]} nodes
   * @param {string} marks
   * @returns {void}
   */
  show(nodes, marks) {
    this.#nodes = nodes;
    this.#marks = marks;
    this.#layout = layOut(nodes, marks);
    this.#row = this.#layout.rowOf[this.node] ?? -1;
    if (this.#row < 0) this.node = 0;
    this.#extent.style.height = `${this.#layout.rows.length * ROW_HEIGHT}px`;
    this.#draw();
  }

  /** @returns {void} */
  rewind() {
    this.node = 0;
    this.#frame.scrollTop = 0;
  }

  /**
   * Indentation has no row of its own, so its parent's is brought into sight.
   * @param {number} node
   * @returns {void}
   */
  choose(node) {
    const { rowOf } = this.#layout;
    this.#chooseRow(rowOf[node] < 0 ? rowOf[this.#nodes[node][1]] : rowOf[node], node);
  }

  /**
   * @param {number} wanted
   * @param {number} [node] By default the first on the row.
   * @returns {void}
   */
  #chooseRow(wanted, node = NaN) {
    const { rows } = this.#layout;
    if (rows.length === 0) return;
    this.#row = Math.min(Math.max(wanted, 0), rows.length - 1);
    this.node = Number.isNaN(node) ? rows[this.#row].pieces[0].node : node;
    const top = this.#row * ROW_HEIGHT;
    const { scrollTop, clientHeight } = this.#frame;
    const nearest = Math.min(Math.max(scrollTop, top + ROW_HEIGHT - clientHeight), top);
    const isJump = Math.abs(nearest - scrollTop) > 2 * ROW_HEIGHT;
    this.#frame.scrollTop = isJump ? top - Math.floor(clientHeight / 2 / ROW_HEIGHT) * ROW_HEIGHT : nearest;
    this.#draw();
    this.#onChoice();
  }

  /**
   * @param {string} key
   * @returns {boolean} Whether the key means something here.
   */
  #move(key) {
    const page = Math.floor(this.#frame.clientHeight / ROW_HEIGHT);
    /** @type {(node: number) => boolean} */
    const hasRow = (node) => this.#layout.rowOf[node] >= 0;
    /** @type {(node: number) => boolean} */
    const startsUnreadable = (node) =>
      this.#marks[node] in MARKED && (this.#marks[this.#nodes[node][1]] !== "h" || this.#nodes[node][1] === 0);
    /** @type {Record<string, (() => void) | undefined>} */
    const moves = {
      ArrowDown: () => this.#chooseRow(this.#row + 1),
      ArrowUp: () => this.#chooseRow(this.#row - 1),
      PageDown: () => this.#chooseRow(this.#row + page),
      PageUp: () => this.#chooseRow(this.#row - page),
      Home: () => this.#chooseRow(0),
      End: () => this.#chooseRow(Infinity),
      ArrowRight: () => this.#seek(1, hasRow),
      ArrowLeft: () => this.#seek(-1, hasRow),
      n: () => this.#seek(1, startsUnreadable),
      p: () => this.#seek(-1, startsUnreadable),
    };
    moves[key]?.();
    return key in moves;
  }

  /**
   * @param {number} direction
   * @param {(node: number) => boolean} isWanted
   * @returns {void}
   */
  #seek(direction, isWanted) {
    for (let node = this.node + direction; node > 0 && node < this.#nodes.length; node += direction) {
      if (isWanted(node)) return this.choose(node);
    }
  }

  /** @returns {void} */
  #draw() {
    const { scrollTop, clientHeight } = this.#frame;
    const first = Math.max(Math.floor(scrollTop / ROW_HEIGHT) - SPARE_ROWS, 0);
    const inSight = this.#layout.rows.slice(first, first + clientHeight / ROW_HEIGHT + 2 * SPARE_ROWS);
    this.#rows.style.transform = `translateY(${first * ROW_HEIGHT}px)`;
    this.#rows.replaceChildren(...inSight.map((row, at) => this.#drawRow(row, first + at)));
    this.#frame.setAttribute("aria-activedescendant", this.#row < 0 ? "" : `row-${this.#row}`);
  }

  /**
   * @param {Row} row
   * @param {number} index
   * @returns {HTMLElement}
   */
  #drawRow({ depth, pieces }, index) {
    const shown = pieces.filter(({ node }) => this.#marks[node] !== "h");
    const source = make("div", "source", ...pieces.flatMap((piece) => this.#drawPiece(piece, false)));
    const view = make("div", shown.length > 0 ? "view" : "view gap", ...shown.flatMap((p) => this.#drawPiece(p, true)));
    const row = make("div", "row", source, view);
    row.id = `row-${index}`;
    row.role = "treeitem";
    row.dataset.row = String(index);
    row.ariaLevel = String(depth + 1);
    row.ariaSelected = String(index === this.#row);
    row.ariaLabel = `${source.textContent}, in the view: ${view.textContent || "hidden"}`;
    row.style.setProperty("--depth", String(depth));
    return row;
  }

  /**
   * @param {Piece} piece
   * @param {boolean} isView
   * @returns {(HTMLElement | string)[]}
   */
  #drawPiece({ node, part }, isView) {
    const mark = this.#marks[node];
    const isChosen = node === this.node && part !== "close" && part !== "empty";
    const classes = [this.#nodes[node][0], MARKED[mark], isChosen && "chosen"].filter(Boolean).join(" ");
    const span = make("span", classes, words(this.#nodes[node], part, isView && mark === "r"));
    span.dataset.node = String(node);
    return this.#nodes[node][0] === "attribute" ? [" ", span] : [span];
  }
}
