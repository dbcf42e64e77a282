/** Lays a document out in rows, and words each row for the source and for the view. */

/** @import { SourceNode } from "./api.js" */

/**
 * `start` and `end` are tags, `close` and `empty` finish a start tag, `whole` is any other node.
 * @typedef {{node: number, part: "start" | "close" | "empty" | "end" | "whole"}} Piece
 * @typedef {{depth: number, pieces: Piece[]}} Row
 * @typedef {{rows: Row[], rowOf: Int32Array}} Layout
 */

/** What goes past this many characters starts a new row. */
const WIDTH = 64;
const RESTRICTED = "RESTRICTED";

/**
 * @param {SourceNode[]} nodes
 * @param {string} marks
 * @returns {Layout} `rowOf` gives the row where a node starts, or -1 for indentation.
 */
export function layOut(nodes, marks) {
  /** @type {number[][]} */
  const below = nodes.map(() => []);
  nodes.forEach(([, parent], node) => {
    if (node > 0 && marks[node] !== "i") below[parent].push(node);
  });
  /** @type {Row[]} */
  const rows = [];
  const rowOf = new Int32Array(nodes.length).fill(-1);
  let used = 0;

  /** @type {(depth: number) => void} */
  const breakRow = (depth) => {
    rows.push({ depth, pieces: [] });
    used = 1.5 * Math.min(depth, 12);
  };
  /** @type {(node: number, part: Piece["part"]) => number} */
  const width = (node, part) => words(nodes[node], part, false).length;
  /** @type {(node: number, part: Piece["part"]) => void} */
  const put = (node, part) => {
    rows[rows.length - 1].pieces.push({ node, part });
    if (rowOf[node] < 0) rowOf[node] = rows.length - 1;
    used += width(node, part) + Number(nodes[node][0] === "attribute");
  };
  /** @type {(node: number, depth: number) => void} */
  const place = (node, depth) => {
    breakRow(depth);
    if (nodes[node][0] !== "element") return put(node, "whole");
    put(node, "start");
    for (const attribute of below[node].filter((inner) => nodes[inner][0] === "attribute")) {
      if (used + width(attribute, "whole") > WIDTH) breakRow(depth + 2);
      put(attribute, "whole");
    }
    const children = below[node].filter((inner) => nodes[inner][0] !== "attribute");
    if (children.length === 0) return put(node, "empty");
    put(node, "close");
    const [first] = children;
    const isLeaf = children.length === 1 && nodes[first][0] === "text";
    if (isLeaf && used + width(first, "whole") + width(node, "end") <= WIDTH) {
      put(first, "whole");
    } else {
      for (const child of children) place(child, depth + 1);
      breakRow(depth);
    }
    return put(node, "end");
  };
  for (const node of below[0] ?? []) place(node, 0);
  return { rows, rowOf };
}

/**
 * @param {SourceNode} node
 * @param {Piece["part"]} part
 * @param {boolean} isRestricted
 * @returns {string}
 */
export function words([kind, , name, value], part, isRestricted) {
  const shown = isRestricted ? RESTRICTED : value.replace(/[\t\r\n]+ */g, " ");
  switch (kind) {
    case "attribute":
      return `${name}="${shown}"`;
    case "text":
      return shown || "␣";
    case "comment":
      return `<!--${shown}-->`;
    case "processing-instruction":
      return isRestricted ? `<?${RESTRICTED}?>` : `<?${name} ${shown}?>`;
    default:
      if (part === "start") return isRestricted ? `<${RESTRICTED}` : `<${name}${shown}`;
      if (part === "end") return `</${isRestricted ? RESTRICTED : name}>`;
      return part === "empty" ? "/>" : ">";
  }
}
