/** Ties the controls to the calls, and follows changes to the files. */

/** @import { Contents, Finding, SourceNode, User } from "./api.js" */
/** @import { Content } from "./dom.js" */

import { Superseded, call, signIn } from "./api.js";
import { byId, fill, messageOf, offer } from "./dom.js";
import * as reports from "./reports.js";
import { Tabs } from "./tabs.js";
import { Tree } from "./tree.js";

const POLL_MILLISECONDS = 300;

const userChoice = byId("user", HTMLSelectElement);
const documentChoice = byId("document", HTMLSelectElement);
const productChoice = byId("product", HTMLSelectElement);
const findField = byId("find", HTMLInputElement);
const queryField = byId("query", HTMLInputElement);
const updateField = byId("update", HTMLTextAreaElement);
/** @type {Record<string, HTMLInputElement | HTMLTextAreaElement>} */
const FIELDS = { "/": findField, q: queryField, u: updateField };
const frame = byId("tree", HTMLElement);
const tree = new Tree(() => void explain());
const tabs = new Tabs(() => void runTab());

/** @type {Contents["users"]} */
let users = [];
/** @type {?number} */
let revision = null;
/** @type {{key: string, nodes: SourceNode[]}} */
let source = { key: "", nodes: [] };
/** @type {Record<string, string>} */
let xquery = {};

/** @returns {{document: number, user: User}} */
function asked() {
  const nobody = { name: "", roles: [], variables: {} };
  return { document: documentChoice.selectedIndex, user: users[userChoice.selectedIndex]?.user ?? nobody };
}

/**
 * Fills a part of the page with a reply, or with the reason why there is none.
 * @param {string} id
 * @param {() => Promise<Content[]>} produce
 * @returns {Promise<void>}
 */
async function show(id, produce) {
  const place = byId(id, HTMLElement);
  place.ariaBusy = "true";
  try {
    fill(place, await produce());
  } catch (error) {
    if (error instanceof Superseded) return;
    fill(place, [reports.block(messageOf(error), "denied")]);
  }
  place.ariaBusy = "false";
}

/** @returns {Promise<void>} */
async function showView() {
  frame.ariaBusy = "true";
  await show("viewer", async () => {
    const [question, label] = [asked(), userChoice.value];
    const key = `${revision}/${question.document}`;
    const [nodes, view] = await Promise.all([
      source.key === key ? source.nodes : call("source", question),
      call("view", question),
    ]);
    source = { key, nodes };
    tree.show(nodes, view.marks);
    frame.ariaBusy = "false";
    fill(byId("tally", HTMLElement), reports.tally(view.marks));
    return [view.exists ? `as ${label} sees it` : `the document does not exist for ${label}`];
  });
  await Promise.all([explain(), runTab()]);
}

/** @returns {Promise<void>} */
function explain() {
  return show("explanation", async () =>
    tree.node === 0
      ? [reports.hint("Choose a node to see which rules decide on it.")]
      : reports.explanation(await call("explain", { ...asked(), node: tree.node })),
  );
}

/** @returns {Promise<void>} */
function find() {
  return show("found", async () => {
    if (!findField.value.trim()) return [];
    const nodes = await call("find", { ...asked(), xpath: findField.value });
    if (nodes.length === 0) return ["no node"];
    const at = Math.max(nodes.findIndex((node) => node > tree.node), 0);
    tree.choose(nodes[at]);
    return [`${at + 1} of ${nodes.length}`];
  });
}

/** @returns {void} */
function showXQuery() {
  byId("xquery", HTMLElement).textContent = xquery[productChoice.value] ?? "";
}

/** @returns {Promise<void>} */
async function runTab() {
  if (tabs.current === "query" && queryField.value.trim()) {
    xquery = {};
    await show("answer", async () => {
      const reply = await call("query", { ...asked(), xpath: queryField.value });
      xquery = reply.xquery;
      return reports.answer(reply.answer);
    });
    showXQuery();
  } else if (tabs.current === "update" && updateField.value.trim()) {
    await show("preview", async () => reports.preview(await call("update", { ...asked(), xupdate: updateField.value })));
  } else if (tabs.current === "findings") {
    const place = byId("findings", HTMLElement);
    if (place.dataset.revision === String(revision)) return;
    place.dataset.revision = String(revision);
    fill(place, [reports.hint("Checking…")]);
    await show("findings", async () => reports.findings(await call("findings", {}), (one) => void visit(one)));
  }
}

/** @returns {Promise<void>} */
function editView() {
  return show("preview", async () => {
    const view = await call("fetch", asked());
    if (view === null) return reports.preview(null);
    updateField.value = view;
    updateField.focus();
    updateField.setSelectionRange(0, 0);
    updateField.scrollTop = 0;
    return [reports.hint("Change the view as this user would, and preview its save.")];
  });
}

/**
 * Goes to a finding's user, document and node.
 * @param {Finding} finding
 * @returns {Promise<void>}
 */
async function visit({ example, proof }) {
  if (!example) return;
  userChoice.value = example.user;
  documentChoice.value = example.document;
  findField.value = example.node;
  await showView();
  await find();
  if (proof) {
    updateField.value = proof.update;
    tabs.open("update");
  }
}

/**
 * @param {?string} text
 * @returns {void}
 */
function showProblem(text) {
  const banner = byId("problem", HTMLElement);
  banner.hidden = !text;
  if (banner.textContent !== (text ?? "")) banner.textContent = text;
}

/** @returns {Promise<void>} */
async function poll() {
  try {
    const { problem, contents, revision: newest } = await call("state", { revision });
    showProblem(problem && `The page shows the last state that loaded.\n${problem}`);
    if (contents) {
      revision = newest;
      users = contents.users;
      offer(userChoice, users.map(({ label }) => label));
      offer(documentChoice, contents.documents);
      byId("policy", HTMLElement).textContent = contents.policy;
      void showView();
    }
  } catch (error) {
    showProblem(messageOf(error));
  }
  setTimeout(() => void poll(), POLL_MILLISECONDS);
}

/**
 * @param {KeyboardEvent} event
 * @returns {void}
 */
function onShortcut(event) {
  const isModified = event.ctrlKey || event.metaKey || event.altKey;
  const isTyping = event.target instanceof Element && event.target.matches("input, textarea, select");
  if (event.key === "Escape") {
    frame.focus();
  } else if (event.key === "Enter" && isModified && event.target === updateField) {
    void runTab();
  } else if (!isTyping && !isModified && event.key in FIELDS) {
    event.preventDefault();
    const field = FIELDS[event.key];
    if (field !== findField) tabs.open(field.id);
    field.focus();
    field.select();
  }
}

for (const [id, action] of Object.entries({ "find-form": find, "query-form": runTab, "update-form": runTab })) {
  byId(id, HTMLElement).addEventListener("submit", (event) => {
    event.preventDefault();
    void action();
  });
}
userChoice.addEventListener("change", () => void showView());
documentChoice.addEventListener("change", () => {
  tree.rewind();
  void showView();
});
byId("fetch", HTMLElement).addEventListener("click", () => void editView());
productChoice.addEventListener("change", showXQuery);
addEventListener("keydown", onShortcut);
// A new link, pasted over this one, differs only after the #.
addEventListener("hashchange", () => location.reload());

// If the token is spent and there is no session either, the first poll says so.
await Promise.allSettled([signIn()]);
await poll();
