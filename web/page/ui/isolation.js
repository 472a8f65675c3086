// Gets the page the right to share memory between its workers, on any static host.

const HAS_RELOADED = "fieldcast-reloaded";
const PATIENCE_MS = 5000;

/**
 * Resolves if the page has that right, or cannot get it. Otherwise it reloads the page once, under
 * the service worker that adds the headers.
 */
export async function isolate() {
  try {
    const hasReloaded = sessionStorage.getItem(HAS_RELOADED) !== null;
    sessionStorage.removeItem(HAS_RELOADED);
    if (crossOriginIsolated || hasReloaded) {
      return;
    }

    await navigator.serviceWorker.register("isolate.js");
    const timeout = new Promise((_, reject) => setTimeout(reject, PATIENCE_MS));
    await Promise.race([navigator.serviceWorker.ready, timeout]);
    sessionStorage.setItem(HAS_RELOADED, "");
  } catch {
    // A page that is not secure has no service workers, and a user may forbid all storage.
    return;
  }

  location.reload();
  await new Promise(() => {});
}
