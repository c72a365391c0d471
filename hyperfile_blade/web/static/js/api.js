// The JSON API. A failure is thrown as an Error with the server's type, line and column.

export function address(path, parameters = {}) {
  const given = Object.entries(parameters).filter(([, value]) => value != null && value !== false);
  const query = new URLSearchParams(given).toString();
  return query ? `${path}?${query}` : path;
}

async function send(url, options) {
  let response;
  try {
    response = await fetch(url, options);
  } catch {
    throw new Error("The server does not answer. Is “hyperfile serve” still running?");
  }
  if (response.ok) return response;
  const fallback = { message: `The server failed with status ${response.status}.` };
  const { error } = await response.json().catch(() => ({ error: fallback }));
  throw Object.assign(new Error(), error);
}

const posting = (body) => ({
  method: "POST",
  headers: { "Content-Type": "application/json" },
  body: JSON.stringify(body),
});

export async function get(name, parameters) {
  return (await send(address(`/api/${name}`, parameters))).json();
}

export async function getText(name, parameters) {
  return (await send(address(`/api/${name}`, parameters))).text();
}

export async function post(name, body) {
  return (await send(`/api/${name}`, posting(body))).json();
}

export async function postForFile(name, body) {
  return (await send(`/api/${name}`, posting(body))).blob();
}

/** What /api/database said last. */
export const database = {};

export async function refreshDatabase() {
  return Object.assign(database, await get("database"));
}

/** A regular expression's source for any literal without quotes. A date starts like a number. */
export const bareLiteral = () => Object.values(database.kinds).flatMap((kind) => kind.literal ?? []).reverse().join("|");

export function typeNamed(name) {
  return database.types.find((type) => type.name === name);
}
