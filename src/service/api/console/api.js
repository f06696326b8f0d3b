// Asks the service. Paths are relative, so that the console also works under a proxy's prefix.

const TOKEN = "kithgraph.token";
const PATIENCE_MS = 15_000;

/** @typedef {Record<string, string>} Query */

/** Why there is no answer. `code` is the API's, or `unreachable`. */
export class Failure extends Error {
  /**
   * @param {string} code
   * @param {string} message
   * @param {boolean} [hasEnded] The id is right, but what it names is deactivated or over.
   */
  constructor(code, message, hasEnded = false) {
    super(message);
    this.code = code;
    this.hasEnded = hasEnded;
  }

  /**
   * Any other error is a fault in the console, and goes to the browser's log too.
   * @param {unknown} error
   */
  static from(error) {
    if (error instanceof Failure) return error;
    reportError(error);
    return new Failure("fault", "the console has a fault; please report what you were doing");
  }
}

/**
 * Keeps the token until the tab is closed.
 * @param {string} token
 */
export function useToken(token) {
  sessionStorage.setItem(TOKEN, token.trim());
}

export function hasToken() {
  return sessionStorage.getItem(TOKEN) !== null;
}

/**
 * @template T
 * @param {string} path
 * @param {Query} [query]
 * @param {object} [body] With one, it is a POST.
 * @returns {Promise<T>}
 */
export async function ask(path, query = {}, body = undefined) {
  const token = sessionStorage.getItem(TOKEN);
  let response, answer;
  try {
    response = await fetch(`v1/${path}?${new URLSearchParams(query)}`, {
      method: body ? "POST" : "GET",
      headers: {
        ...(token && { authorization: `Bearer ${token}` }),
        ...(body && { "content-type": "application/json" }),
      },
      body: body && JSON.stringify(body),
      signal: AbortSignal.timeout(PATIENCE_MS),
    });
    answer = await response.json();
  } catch {
    throw new Failure("unreachable", "the service does not answer");
  }
  if (!response.ok) throw new Failure(answer.error, answer.message, answer.ended);
  return answer;
}

/**
 * The id goes in the query, as a browser would resolve one such as `..` in the path.
 * @template T
 * @param {string} kind
 * @param {string} id
 * @param {string} [part]
 * @param {Query} [query]
 * @returns {Promise<T>}
 */
export function lookUp(kind, id, part = "", query = {}) {
  return ask(`${kind}s/-${part}`, { ...query, id });
}

/**
 * Gives the failure in place of the answer, if it has one of these codes.
 * @template T
 * @param {Promise<T>} asking
 * @param {...string} codes
 * @returns {Promise<T | Failure>}
 */
export function tolerating(asking, ...codes) {
  return asking.catch((failure) => {
    if (failure instanceof Failure && codes.includes(failure.code)) return failure;
    throw failure;
  });
}
