// The service's addresses. They are relative, so that a proxy may serve the page under a path.

const ANSWER_WITHIN_MS = 5000;
const REPLY_WITHIN_MS = 15000;
const AGAIN_AFTER_MS = 2500;

/** The service answered, and said no. */
export class Refusal extends Error {}

export function query(parameters) {
  return new URLSearchParams(Object.entries(parameters).filter(([, value]) => value));
}

export const address = (name, parameters) => `api/${name}?${query(parameters)}`;

export const get = (name, parameters) => ask(address(name, parameters), {}, ANSWER_WITHIN_MS);

export function send(bearing, command) {
  const headers = { "Content-Type": "application/json" };
  const request = { method: "POST", headers, body: JSON.stringify(command) };
  return ask(address("command", { bearing }), request, REPLY_WITHIN_MS);
}

async function ask(url, request, withinMs) {
  const response = await fetch(url, { ...request, signal: AbortSignal.timeout(withinMs) });
  if (response.status === 401) location.reload(); // the token has changed
  if (!response.ok) throw new Refusal((await response.text()).slice(0, 300).trim());
  return response.json();
}

/** Like `get`, for what is large: the same question is asked again only once `version` has changed, and not often. */
export function seldom(name) {
  let last = {};
  return async (parameters, version) => {
    const [url, now] = [address(name, parameters), performance.now()];
    if (url !== last.url || (version !== last.version && now - last.at > AGAIN_AFTER_MS)) {
      last = { url, version, at: now, answer: await get(name, parameters) };
    }
    return last.answer;
  };
}
