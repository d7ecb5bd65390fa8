// What all views share: the latest overview, the visitor's choices, and calls to the gateway.

const TIMEOUT_MS = 15000;
const RETRY_S = 5;

export const app = {
  overview: null,
  lost: false,
  redraw() {},
  async refresh() {},
};

/** Fails with the gateway's reason, or with no `status` if it cannot be reached. */
export async function call(method, path, body, timeoutMs = TIMEOUT_MS) {
  const reply = await fetch(path, {
    method,
    body: body && JSON.stringify(body),
    signal: AbortSignal.timeout(timeoutMs),
  });
  const found = await reply.json();
  if (!reply.ok) throw Object.assign(new Error(found.reason), { status: reply.status });
  return found;
}

const documents = new Map();

/** What is known of a document. It is fetched in the background when its version changes or it grows old. */
export function fetched(name, path, { version = null, maxAgeS = 60 } = {}) {
  if (documents.get(name)?.path !== path) documents.set(name, { path, at: -Infinity });
  const known = documents.get(name);
  const ageS = (performance.now() - known.at) / 1000;
  if (!known.busy && !app.lost && (version !== known.version || ageS > (known.error ? RETRY_S : maxAgeS))) {
    Object.assign(known, { busy: true, version });
    call("GET", path)
      .then((value) => Object.assign(known, { value, error: null }))
      .catch((error) => Object.assign(known, { error }))
      .finally(() => {
        Object.assign(known, { busy: false, at: performance.now() });
        app.redraw();
      });
  }
  return known;
}

export const forgetDocuments = () => documents.clear();

/** Returns an event handler that makes a change and shows it. */
export const changing = (change) => (event) => {
  change(event);
  app.redraw();
};

/** Choices that outlive the visit, where the browser allows it. */
export const preferences = {
  unsaved: {},
  get(key) {
    try {
      return this.unsaved[key] ?? localStorage.getItem(key);
    } catch {
      return null;
    }
  },
  set(key, value) {
    try {
      localStorage.setItem(key, value);
    } catch {
      this.unsaved[key] = value;
    }
  },
};
