import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { LOAD_CORE } from '../processes.js';
import { checkServer, headersOf, type HttpWork } from './http-work.js';
import type { Round } from './round.js';

/** Checks the server's answer, and gives a function that measures its requests a second. */
export async function wrkLoad(port: number, work: HttpWork): Promise<Round> {
  const url = `http://127.0.0.1:${port}${work.path}`;
  const script = fileURLToPath(new URL(`${port}.lua`, import.meta.url));
  writeFileSync(script, luaScript(JSON.stringify(work.body), await checkServer(url, work)));
  const headers = Object.entries(headersOf(work)).flatMap((header) => ['-H', header.join(': ')]);
  const command = ['-c', `${LOAD_CORE}`, 'wrk', '-t1', '-c32', '-s', script, ...headers];
  return async (seconds) => {
    const { stdout } = await promisify(execFile)('taskset', [...command, `-d${seconds}s`, url]);
    const rate = Number(/Requests\/sec:\s*([\d.]+)/.exec(stdout)?.[1]);
    if (!(rate > 0) || /Non-2xx|Socket errors/.test(stdout) || !stdout.includes('Wrong replies: 0\n'))
      throw new Error(`${url} failed under load:\n${stdout}`);
    return rate;
  };
}

/** A JSON-RPC error has the status 200, so the script compares each reply with the one that was checked. */
function luaScript(request: string, reply: string): string {
  return `
    wrk.method = "POST"
    wrk.body = [==[${request}]==]
    local expected = [==[${reply}]==]
    local loader
    wrong = 0
    function setup(thread) loader = thread end
    function response(status, headers, body) if body ~= expected then wrong = wrong + 1 end end
    function done() print("Wrong replies: " .. loader:get("wrong")) end`;
}
