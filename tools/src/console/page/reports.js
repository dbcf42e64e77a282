/** What the console answers, as parts of the page. */

/** @import { Answer, Checked, Decision, Edit, Explanation, Finding, Preview, Rule, Save } from "./api.js" */
/** @import { Content } from "./dom.js" */

import { counted, make } from "./dom.js";

const NOT_FOUND = "The document does not exist for this user: the proxy answers 404.";

/** @type {(text: string) => HTMLElement} */
export const hint = (text) => make("p", "hint", text);
/** @type {(text: string, tone?: string) => HTMLElement} */
export const block = (text, tone = "plain") => make("pre", `block ${tone}`, text);
/** @type {(text: string, tone?: string) => HTMLElement} */
const badge = (text, tone = text) => make("span", `badge ${tone}`, text);
/** @type {(path: string) => HTMLElement} */
const steps = (path) => make("code", "", ...path.split(/(?=\/)/).flatMap((step) => [make("wbr", ""), step]));
/** @type {(rule: Rule) => string} */
const cite = ({ name, number, line }) => `${name ? `“${name}”` : `rule ${number}`}, line ${line}`;

/**
 * @param {string} marks
 * @returns {Content[]}
 */
export function tally(marks) {
  return Object.entries({ v: "readable", r: "restricted", h: "hidden" }).map(([mark, name]) => {
    const count = marks.slice(1).split(mark).length - 1;
    return badge(`${count.toLocaleString("en")} ${name}`, name);
  });
}

/**
 * @param {Explanation} explanation
 * @returns {Content[]}
 */
export function explanation({ path, kind, value, visibility, summary, privileges }) {
  return [
    make("div", "title", make("h2", "", `This ${kind.replace("-", " ")}`), badge(visibility)),
    steps(path),
    value && block(value),
    make("p", "", summary),
    ...privileges.map((one) => decision(one, one === privileges.find(({ rule }) => rule))),
  ];
}

/**
 * @param {Decision} decision
 * @param {boolean} isUnfolded
 * @returns {HTMLElement}
 */
function decision({ privilege, granted, rule, role_path, inherited_from, outranked }, isUnfolded) {
  const title = make("div", "title", make("h3", "", privilege), badge(granted ? "granted" : "denied"));
  if (!rule) return make("div", "entry", title, hint("No rule covers it."));
  const text = make("details", "", make("summary", "", cite(rule)), block(rule.text));
  text.open = isUnfolded;
  return make(
    "div",
    "entry",
    title,
    text,
    hint(`As ${role_path.join(" → ")}`),
    inherited_from && hint(`Through ${inherited_from}`),
    ...outranked.map((other) => hint(`Outranks ${cite(other)}`)),
  );
}

/**
 * @param {?Answer} answer
 * @returns {Content[]}
 */
export function answer(answer) {
  if (!answer) return [hint(NOT_FOUND)];
  const { type, value = "", hits = 0, items } = answer;
  if (!items) return [hint(type), block(value)];
  return [
    hint(counted(hits, type === "nodes" ? "node" : "item") + (hits > items.length ? `, of which the first ${items.length}` : "")),
    ...items.map(({ name, xml, value = "" }) => block(xml ?? (name ? `${name}="${value}"` : value))),
  ];
}

/**
 * @param {?Preview} preview
 * @returns {Content[]}
 */
export function preview(preview) {
  if (!preview) return [hint(NOT_FOUND)];
  const { changed, skipped, dropped_attributes: dropped, uncovered, changes, more_changes: more, save } = preview;
  if (save?.refusal) return refusal(save);
  return [
    make(
      "div",
      "title",
      badge(save ? `saved with ${counted(changed, "change")}` : `${counted(changed, "target")} changed`, "granted"),
      skipped > 0 && badge(`${skipped} skipped`, "restricted"),
      dropped > 0 && badge(`${counted(dropped, "attribute")} dropped`, "restricted"),
      uncovered > 0 && badge(`uncovers ${counted(uncovered, "hidden node")}`, "denied"),
    ),
    changes.length === 0 && hint("The source stays as it is."),
    ...changes.map(({ path, before, after }) =>
      make(
        "div",
        "entry",
        steps(path),
        before !== null && block(`− ${before}`, "denied"),
        after !== null && block(`+ ${after}`, "granted"),
      ),
    ),
    more > 0 && hint(`And ${more} more.`),
    ...(save?.changes ?? []).map(edit),
  ];
}

/**
 * @param {Save} save
 * @returns {Content[]}
 */
function refusal({ status, refusal, help, changes, more_changes: more }) {
  return [
    make("div", "title", badge(`refused with ${status}`, "denied"), make("h3", "", refusal)),
    ...help.map(hint),
    ...changes.map(edit),
    more > 0 && hint(`And ${more} more.`),
  ];
}

/**
 * One change of a save, with the rules that judge it.
 * @param {Edit} edit
 * @returns {HTMLElement}
 */
function edit({ action, node, new: value, allowed, privileges }) {
  /** @type {(decision: Decision) => HTMLElement} */
  const reason = ({ privilege, granted, rule }) =>
    hint(`${privilege} is ${granted ? "granted" : "denied"} by ${rule ? cite(rule) : "default"}`);
  const verdict = badge(`${action} ${allowed ? "allowed" : "refused"}`, allowed ? "granted" : "denied");
  return make("div", "entry", make("div", "title", verdict, steps(node)), value && block(value), ...privileges.map(reason));
}

/**
 * @param {Checked} checked
 * @param {(finding: Finding) => void} visit
 * @returns {Content[]}
 */
export function findings({ findings, waived }, visit) {
  /** @type {(finding: Finding) => HTMLElement} */
  const entry = (finding) => {
    const { kind, rule, message, help, example, proof } = finding;
    const button = make("button", "", proof ? "Preview this update" : "Show the node");
    button.addEventListener("click", () => visit(finding));
    const title = make("div", "title", badge(kind, "denied"), make("h3", "", message), hint(cite(rule)));
    return make("div", "entry", title, hint(help), proof && block(proof.update), example && button);
  };
  return [
    findings.length === 0 && make("p", "", "No findings on these documents."),
    ...findings.map(entry),
    ...waived.map(({ kind, rule, reason }) => hint(`Waived ${kind} on ${cite(rule)}: ${reason}`)),
  ];
}
