/** The tab strip, with the keys that such strips have. */

import { byId } from "./dom.js";

const NAMES = ["query", "update", "findings"];

export class Tabs {
  current = NAMES[0];
  #onOpen;

  /** @param {() => void} onOpen */
  constructor(onOpen) {
    this.#onOpen = onOpen;
    NAMES.forEach((name, at) => {
      const tab = byId(`${name}-tab`, HTMLElement);
      tab.addEventListener("click", () => this.open(name));
      tab.addEventListener("keydown", ({ key }) => {
        const step = { ArrowRight: 1, ArrowLeft: NAMES.length - 1 }[key];
        if (step) this.open(NAMES[(at + step) % NAMES.length]);
      });
    });
  }

  /**
   * @param {string} wanted
   * @returns {void}
   */
  open(wanted) {
    this.current = wanted;
    for (const name of NAMES) {
      const tab = byId(`${name}-tab`, HTMLElement);
      tab.ariaSelected = String(name === wanted);
      tab.tabIndex = name === wanted ? 0 : -1;
      byId(`${name}-panel`, HTMLElement).hidden = name !== wanted;
    }
    byId(`${wanted}-tab`, HTMLElement).focus();
    this.#onOpen();
  }
}
