// Requests to the server, and the same requests as curl lines. A request is {route, parameters}.

const BASE = new URL(".", location.origin + location.pathname).href;
const TOKEN_KEY = `slingdb token for ${BASE}`;
const LONGEST_QUERY = 2000; // proxies refuse long addresses
const TAKE_A_BODY = ["top", "recommend"];
const STRING_OR_NUMBER = /"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g;
const BIG_INTEGER = /^-?\d{16,}$/;

let token = "";
try {
  token = sessionStorage.getItem(TOKEN_KEY) ?? "";
} catch {
  // Storage is blocked, so the token lasts until the page is left.
}

export function setToken(text) {
  token = text.trim();
  try {
    sessionStorage.setItem(TOKEN_KEY, token);
  } catch {
    // As above.
  }
}

export function queryString(parameters) {
  const query = new URLSearchParams();
  for (const [name, value] of Object.entries(parameters)) {
    for (const item of [value ?? []].flat()) query.append(name, item);
  }
  return query.toString().replaceAll("%3A", ":");
}

function encoded({ route, parameters = {} }) {
  const query = queryString(parameters);
  if (route === "pairs" || (query.length > LONGEST_QUERY && TAKE_A_BODY.includes(route))) {
    return { url: BASE + route, body: JSON.stringify(parameters) };
  }
  return { url: query ? `${BASE}${route}?${query}` : BASE + route };
}

// A label may have 64 bits, and JSON.parse would round it to another node's.
function parsed(text) {
  return JSON.parse(text.replace(STRING_OR_NUMBER, (item) => (BIG_INTEGER.test(item) ? `"${item}"` : item)));
}

function headers() {
  const bytes = String.fromCharCode(...new TextEncoder().encode(token));
  return token ? { Authorization: `Bearer ${bytes}` } : {};
}

function failure(response, text) {
  let message;
  try {
    message = JSON.parse(text).error;
  } catch {
    // A proxy's page.
  }
  const error = new Error(message ?? `The server answered with the status ${response.status}.`);
  error.status = response.status;
  return error;
}

// The answer, with its nodes as strings. Once `signal` is aborted, it only throws.
export async function ask(request, signal) {
  const { url, body } = encoded(request);
  let response;
  let text;
  try {
    response = await fetch(url, { method: body ? "POST" : "GET", body, headers: headers(), signal });
    text = await response.text();
  } catch {
    throw new Error("The server cannot be reached.");
  }
  signal.throwIfAborted();
  if (response.status === 401) {
    const wasOffered = token !== "";
    setToken("");
    dispatchEvent(new CustomEvent("token-needed", { detail: { wasOffered } }));
  }
  if (!response.ok) throw failure(response, text);
  const answer = parsed(text);
  if (Array.isArray(answer.nodes)) answer.nodes = answer.nodes.map(String);
  return answer;
}

function quoted(text) {
  return `'${text.replaceAll("'", "'\\''")}'`;
}

export function curlLine(request) {
  const { url, body } = encoded(request);
  const words = ["curl"];
  if (token) words.push('-H "Authorization: Bearer $SLINGDB_TOKEN"');
  words.push(quoted(url));
  if (body) words.push("-d", quoted(body));
  return words.join(" ");
}

// One job at a time: a new one aborts the last, so a late answer never replaces a newer one.
export class Latest {
  #controller = new AbortController();

  cancel() {
    this.#controller.abort();
  }

  async run(job, onError) {
    this.cancel();
    this.#controller = new AbortController();
    const { signal } = this.#controller;
    try {
      await job(signal);
    } catch (error) {
      if (!signal.aborted) onError(error);
    }
  }
}
