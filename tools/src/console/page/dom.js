/** Builds the page from text nodes: no string is ever parsed as markup. */

/** @typedef {Node | string | null | undefined | false} Content */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string} classes
 * @param {Content[]} contents
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function make(tag, classes, ...contents) {
  const element = document.createElement(tag);
  element.className = classes;
  fill(element, contents);
  return element;
}

/**
 * @param {Element} element
 * @param {Content[]} contents
 * @returns {void}
 */
export function fill(element, contents) {
  element.replaceChildren(...contents.flatMap((content) => (content ? [content] : [])));
}

/**
 * @template {HTMLElement} Kind
 * @param {string} id
 * @param {new () => Kind} kind
 * @returns {Kind}
 */
export function byId(id, kind) {
  const element = document.getElementById(id);
  if (element instanceof kind) return element;
  throw new Error(`the page has no ${kind.name} #${id}`);
}

/**
 * Keeps the choice if it is still offered.
 * @param {HTMLSelectElement} select
 * @param {string[]} labels
 * @returns {void}
 */
export function offer(select, labels) {
  const chosen = select.value;
  select.replaceChildren(...labels.map((label) => new Option(label, label)));
  select.selectedIndex = Math.max(labels.indexOf(chosen), 0);
}

/**
 * @param {number} count
 * @param {string} noun
 * @returns {string}
 */
export function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

/**
 * @param {unknown} error
 * @returns {string}
 */
export function messageOf(error) {
  return error instanceof Error ? error.message : String(error);
}
