/** The calls to `xveil console`, and what they answer. */

/**
 * @typedef {{name: string, roles: string[], variables: Record<string, string>}} User
 * @typedef {{policy: string, documents: string[], users: {label: string, user: User}[]}} Contents
 * @typedef {[kind: string, parent: number, name: string, value: string]} SourceNode
 * @typedef {{number: number, name: ?string, line: number, summary: string, text: string}} Rule
 * @typedef {{privilege: string, granted: boolean, rule: ?Rule, role_path: string[],
 *   inherited_from: ?string, outranked: Rule[]}} Decision
 * @typedef {{path: string, kind: string, value: ?string, visibility: string, summary: string,
 *   privileges: Decision[]}} Explanation
 * @typedef {{kind: string, name?: string, xml?: string, value?: string}} Item
 * @typedef {{type: string, value?: string, hits?: number, items?: Item[]}} Answer
 * @typedef {{path: string, before: ?string, after: ?string}} Change
 * @typedef {{action: string, node: string, new: ?string, allowed: boolean, privileges: Decision[]}} Edit
 * @typedef {{status: number, refusal: ?string, help: string[], changes: Edit[], more_changes: number}} Save
 * @typedef {{changed: number, skipped: number, dropped_attributes: number, uncovered: number,
 *   changes: Change[], more_changes: number, save: ?Save}} Preview
 * @typedef {{user: string, document: string, node: string}} Example
 * @typedef {{kind: string, rule: Rule, message: string, help: string, example: ?Example,
 *   proof: ?{update: string, query: string, answer: string}}} Finding
 * @typedef {{findings: Finding[], waived: {kind: string, rule: Rule, reason: string}[]}} Checked
 */

/**
 * @typedef {object} Replies
 * @property {{revision: number, problem: ?string, contents: ?Contents}} state
 * @property {SourceNode[]} source
 * @property {{exists: boolean, marks: string}} view
 * @property {?string} fetch
 * @property {Explanation} explain
 * @property {number[]} find
 * @property {{answer: ?Answer, xquery: Record<string, string>}} query
 * @property {?Preview} update
 * @property {Checked} findings
 */

const SESSION = "xveil-session";

/** A newer call of the same name has been made, so nobody wants this one's reply. */
export class Superseded extends Error {}

/** @type {Map<string, number>} */
const callsMade = new Map();

/**
 * @param {string} path
 * @param {string} key
 * @param {object} body
 * @returns {Promise<unknown>}
 */
async function post(path, key, body) {
  const headers = { Authorization: `Bearer ${key}` };
  const response = await fetch(path, { method: "POST", headers, body: JSON.stringify(body) }).catch(() => {
    throw new Error("xveil console does not answer: it may have been stopped");
  });
  const reply = /** @type {unknown} */ (await response.json());
  if (!response.ok) throw new Error(/** @type {{error: string}} */ (reply).error);
  return reply;
}

/**
 * Trades the link's token for a session, and takes it out of the address bar and the history.
 * @returns {Promise<void>}
 */
export async function signIn() {
  const token = location.hash.slice(1);
  if (!token) return;
  history.replaceState(null, "", location.pathname);
  const reply = /** @type {{session: string}} */ (await post("session", token, {}));
  sessionStorage.setItem(SESSION, reply.session);
}

/**
 * @template {keyof Replies} Name
 * @param {Name} name
 * @param {object} parameters
 * @returns {Promise<Replies[Name]>}
 */
export async function call(name, parameters) {
  const turn = (callsMade.get(name) ?? 0) + 1;
  callsMade.set(name, turn);
  const reply = post("api", sessionStorage.getItem(SESSION) ?? "", { call: name, ...parameters });
  await Promise.allSettled([reply]);
  if (callsMade.get(name) !== turn) throw new Superseded();
  return /** @type {Replies[Name]} */ (await reply);
}
