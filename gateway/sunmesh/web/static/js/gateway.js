// Asking the gateway. Addresses are relative, so that a proxy may serve the page under any path.

const POLL_MS = 1000;
const PATIENCE_MS = 8000;
const FAILURES_TO_LOSE = 2; // A phone that wakes up often fails once.

const request = (address, headers) =>
  fetch(address, { headers, cache: "no-store", signal: AbortSignal.timeout(PATIENCE_MS) });

/** The JSON of a route, or an Error with a sentence for the operator. */
export async function ask(route, query = {}) {
  let response, answer;
  try {
    response = await request(`api/${route}?${new URLSearchParams(query)}`);
    answer = await response.json();
  } catch {
    throw new Error("The gateway does not answer.");
  }
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

/** Poll for ever. `onAnswer` hears of every change, and of the first answer after `onLost`. */
export async function watchStatus({ onAnswer, onLost }) {
  let tag = null;
  let failures = 0;
  for (;;) {
    try {
      const response = await request("api/status", tag ? { "If-None-Match": tag } : {});
      if (response.status !== 304) {
        if (!response.ok) throw new Error(response.statusText);
        const answer = await response.json();
        tag = response.headers.get("ETag");
        // Outside this `try`, so that a fault in drawing does not pass for a lost gateway.
        queueMicrotask(() => onAnswer(answer));
      }
      failures = 0;
    } catch {
      tag = null;
      if (++failures === FAILURES_TO_LOSE) onLost();
    }
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
}
