import { deepStrictEqual } from 'node:assert';
import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { LOAD_CORE } from '../processes.js';

export interface HttpWork {
  path: string;
  body: unknown;
  expected: unknown;
  /** The request must fail without its token. */
  guarded?: boolean;
}

/** Checks the server's answer, and gives a function that measures its requests a second. */
export async function wrkLoad(
  port: number,
  { path, body, expected, guarded }: HttpWork,
): Promise<(seconds: number) => Promise<number>> {
  const url = `http://127.0.0.1:${port}${path}`;
  const text = JSON.stringify(body);
  const headers = { 'content-type': 'application/json', ...(guarded && { authorization: 'Bearer t' }) };
  const post = async (sent: string, more = {}): Promise<string> =>
    (await fetch(url, { method: 'POST', headers: { ...headers, ...more }, body: sent })).text();
  deepStrictEqual(JSON.parse(await post(text)), expected);
  if (guarded) {
    if (!(await post(text, { authorization: 'none' })).includes('403')) throw new Error(`${url} let in a wrong token`);
    if (!(await post(text.replace('01234', '1'))).includes('zip must be'))
      throw new Error(`${url} took an invalid DTO`);
  }

  const script = fileURLToPath(new URL(`${port}.lua`, import.meta.url));
  writeFileSync(script, `wrk.method = "POST"\nwrk.body = [==[${text}]==]\n`);
  const options = [
    '-t1',
    '-c32',
    '-s',
    script,
    ...Object.entries(headers).flatMap((header) => ['-H', header.join(': ')]),
  ];
  return async (seconds) => {
    const { stdout } = await promisify(execFile)('taskset', [
      '-c',
      `${LOAD_CORE}`,
      'wrk',
      ...options,
      `-d${seconds}s`,
      url,
    ]);
    if (/Non-2xx|Socket errors/.test(stdout)) throw new Error(`${url} failed under load:\n${stdout}`);
    return Number(/Requests\/sec:\s*([\d.]+)/.exec(stdout)![1]);
  };
}
