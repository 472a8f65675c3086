// Small helpers for the document. All text enters it as text, never as markup.

import { CommandError } from "../engine/client.js";

/** The page's controls for some flags of the command line. */
const CONTROLS = Object.entries({
  "--channels": "Channels",
  "--window": "Window",
  "--missing": "Missing value",
  "--minutes": "Budget",
  "--steps": "Budget",
  "--device": "Device",
  "--scenario": "the future under scenarios",
});

/** @param {string} id */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * An input, a select or a button, which have alike the members that the page uses.
 * @param {string} id
 */
export function control(id) {
  return /** @type {HTMLInputElement} */ (byId(id));
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string} className
 * @param {(Node | string)[]} children
 */
export function make(tag, className, ...children) {
  const element = document.createElement(tag);
  if (className) {
    element.className = className;
  }
  element.append(...children);
  return element;
}

/**
 * Hides the element if there is no text.
 * @param {HTMLElement} element
 * @param {string} [text]
 */
export function say(element, text) {
  element.textContent = text ?? "";
  element.hidden = !text;
}

/**
 * @param {HTMLElement} box
 * @param {unknown} error
 */
export function showError(box, error) {
  const cause = error instanceof Error ? error.message : String(error);
  box.replaceChildren(make("strong", "", cause));
  if (error instanceof CommandError && error.remedy) {
    box.append(make("p", "", `Remedy: ${error.remedy}`));
  }
  const named = CONTROLS.filter(([flag]) => box.textContent?.includes(flag));
  if (named.length > 0) {
    const meanings = named.map(([flag, name]) => `${flag} is “${name}”`);
    box.append(make("p", "hint", `On this page, ${meanings.join(", and ")}.`));
  }
  box.hidden = false;
}

/**
 * Runs `work`, and shows in the box why it failed, if it does.
 * @param {HTMLElement} box
 * @param {() => Promise<unknown>} work
 */
export async function reportingTo(box, work) {
  box.hidden = true;
  try {
    await work();
  } catch (error) {
    showError(box, error);
  }
}

/**
 * @param {string} id
 * @param {() => unknown} act
 */
export function onSubmit(id, act) {
  byId(id).addEventListener("submit", (event) => {
    event.preventDefault();
    act();
  });
}

/**
 * @param {string} name
 * @param {BlobPart} content
 */
export function download(name, content) {
  const link = make("a", "");
  link.href = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
