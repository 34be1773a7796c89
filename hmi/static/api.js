// The service's addresses. They are relative, so that a proxy may serve the page under a path.

const ANSWER_WITHIN_MS = 5000;
const REPLY_WITHIN_MS = 15000;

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
