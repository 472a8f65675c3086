// The worker does one thing at a time, and so does the page.

let isBusy = false;

/**
 * Runs `work` with the controls disabled, unless other work is running.
 * @param {() => Promise<void>} work
 * @param {() => void} [refuse] Is called in that case.
 */
export async function exclusively(work, refuse) {
  if (isBusy) {
    refuse?.();
    return;
  }
  const focused = document.activeElement;
  setBusy(true);
  try {
    await work();
  } finally {
    setBusy(false);
    if (focused instanceof HTMLElement && document.activeElement === document.body) {
      focused.focus({ preventScroll: true });
    }
  }
}

/** @param {boolean} busy */
function setBusy(busy) {
  isBusy = busy;
  document.body.dataset.state = busy ? "busy" : "idle";
  for (const fieldset of document.querySelectorAll("fieldset")) {
    fieldset.disabled = busy;
  }
}
