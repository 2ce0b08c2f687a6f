import { deepStrictEqual } from 'node:assert';
import { INVALID_USER, PADDED_USER, TOKEN, USER } from '../payloads.js';

export interface HttpWork {
  path: string;
  body: unknown;
  expected: unknown;
  /** The server must check the request's token, and validate each `USER` in its body. */
  guarded?: boolean;
}

export function headersOf({ guarded }: HttpWork): Record<string, string> {
  return { 'content-type': 'application/json', ...(guarded && { authorization: TOKEN }) };
}

/** Fails unless the server answers as expected and refuses what it must. Gives the text of its right reply. */
export async function checkServer(url: string, work: HttpWork): Promise<string> {
  const post = (user: object, headers = {}): Promise<Response> => {
    const body = JSON.stringify(work.body, (_key, value: unknown) => (value === USER ? user : value));
    return fetch(url, { method: 'POST', headers: { ...headersOf(work), ...headers }, body });
  };
  const reply = await (await post(USER)).text();
  deepStrictEqual(JSON.parse(reply), work.expected);
  if (work.guarded) {
    deepStrictEqual(await (await post(PADDED_USER)).json(), work.expected);
    await checkRefusal(await post(USER, { authorization: 'Bearer wrong' }), /forbidden/i, 'a wrong token');
    await checkRefusal(await post(INVALID_USER), /zip/, 'an invalid value');
  }
  return reply;
}

/** JSON-RPC refuses with an `error` for each call, and the others with a status. */
async function checkRefusal(response: Response, reason: RegExp, what: string): Promise<void> {
  const replies = [await response.json()].flat() as object[];
  const isRefusal = (reply: object): boolean =>
    (response.status >= 400 || 'error' in reply) && reason.test(JSON.stringify(reply));
  if (!replies.every(isRefusal)) throw new Error(`${response.url} did not refuse ${what}: ${JSON.stringify(replies)}`);
}
