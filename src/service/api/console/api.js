// Asks the service. Paths are relative, so that the console also works under a proxy's prefix.

const TOKEN = "kithgraph.token";
const PATIENCE_MS = 15_000;

/** Why there is no answer. `code` is the API's, or `unreachable`. */
export class Failure extends Error {
  /**
   * @param {string} code
   * @param {string} message
   */
  constructor(code, message) {
    super(message);
    this.code = code;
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
 * @param {Record<string, string>} [query]
 * @returns {Promise<T>}
 */
export async function ask(path, query = {}) {
  const token = sessionStorage.getItem(TOKEN);
  let response, answer;
  try {
    response = await fetch(`v1/${path}?${new URLSearchParams(query)}`, {
      headers: token ? { authorization: `Bearer ${token}` } : {},
      signal: AbortSignal.timeout(PATIENCE_MS),
    });
    answer = await response.json();
  } catch {
    throw new Failure("unreachable", "the service does not answer; check that it is running");
  }
  if (!response.ok) throw new Failure(answer.error, answer.message);
  return answer;
}

/**
 * The id goes in the query, as a browser would resolve one such as `..` in the path.
 * @template T
 * @param {string} kind
 * @param {string} id
 * @param {string} [part]
 * @returns {Promise<T>}
 */
export function lookUp(kind, id, part = "") {
  return ask(`${kind}s/-${part}`, { id });
}
