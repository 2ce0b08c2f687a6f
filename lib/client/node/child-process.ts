import { spawn } from 'node:child_process';
import type { Socket } from 'node:net';
import { setImmediate } from 'node:timers';
import type { FrameReader, RpcFraming } from '../../protocol/framing.js';
import { checkOption } from '../../runtime/option-rules.js';
import type { RpcConnector } from '../connection/link.js';
import { assertUsage, isClientFraming } from '../options.js';
import { networkError } from '../transport/transport.js';
import { endProcessTree } from './process-tree.js';
import { withoutCallerContext } from './without-caller-context.js';
import { CLOSE_TIMEOUT, frameWriter, readFrames } from './socket.js';

/** Options of `childProcess`. */
export interface RpcChildProcessOptions {
  /** The program to run. It is started directly, without a shell. */
  command: string;
  args?: readonly string[];
  cwd?: string;
  /** The program's whole environment. Without a `PATH` it gets this process's. Default: this process's environment. */
  env?: Readonly<Record<string, string | undefined>>;
  /** Language servers use `'content-length'`. Default: `'newline'` */
  framing?: RpcFraming;
  /** Where the program's own log goes. Default: `'inherit'`, to this process's stderr. */
  stderr?: 'inherit' | 'ignore';
}

/** The milliseconds for reading what a program wrote before it exited. */
const LAST_OUTPUT_WAIT = 50;

/**
 * A client's `transport` to a program that serves on its stdin and stdout. The program is started by the first call,
 * started again if it exits, and stopped by `close()`, together with the processes that it has started.
 *
 * ```ts
 * new RpcClient({ transport: childProcess({ command: 'node', args: ['worker.js'] }) });
 * ```
 */
export function childProcess(options: RpcChildProcessOptions): RpcConnector {
  const { command, args = [], cwd, env, framing = 'newline', stderr = 'inherit' } = options;
  assertUsage(command, 'childProcess() needs a "command"');
  checkOption('RpcClient', 'framing', framing, isClientFraming);
  return withoutCallerContext({
    carriesHeaders: false,
    async connect(listener, { maxBytes }) {
      const child = spawn(command, args, { cwd, env: withPath(env), stdio: ['pipe', 'pipe', stderr] });
      let isOpen = false;
      const lose = (cause: unknown): void => listener.closed(networkError(command, cause, isOpen));
      let reader: FrameReader | undefined;
      const loseAfter = (delay: number, cause: string): void => {
        const finish = (): void => {
          reader?.end();
          lose(cause);
        };
        // The pipe is read once more after the timer, which a stall of this process may have used up.
        setTimeout(() => setImmediate(finish), delay).unref();
      };
      // Node emits `spawn` before the caller has received the link, so the listener is told later.
      child.once('spawn', () =>
        setImmediate(() => {
          isOpen = true;
          listener.opened();
          reader = readFrames(child.stdout, framing, maxBytes, listener);
        }),
      );
      // The error lists the arguments, which may hold a secret.
      child.on('error', (error) => lose(Object.assign(error, { spawnargs: undefined })));
      child.on('close', (code, signal) => lose(exitReason(code, signal)));
      // There is no `close` while another process holds the pipe, nor while the program lives on without it.
      child.on('exit', (code, signal) => loseAfter(LAST_OUTPUT_WAIT, exitReason(code, signal)));
      child.stdout.on('end', () => loseAfter(CLOSE_TIMEOUT, 'it closed its output'));
      child.stdin.on('error', lose);
      return {
        bytesRead: () => (child.stdout as Socket).bytesRead,
        send: frameWriter(child.stdin, framing),
        async close() {
          await endProcessTree(child, CLOSE_TIMEOUT);
          child.stdout.destroy();
        },
      };
    },
  });
}

function exitReason(code: number | null, signal: string | null): string {
  return `it exited with ${signal ?? `code ${code}`}`;
}

/** Node looks for the command in the child's `PATH`, and so does a script that begins with `#!/usr/bin/env`. */
function withPath(env: RpcChildProcessOptions['env']): RpcChildProcessOptions['env'] {
  // Windows spells the name in any case, and Node adds it there.
  if (!env || env.PATH !== undefined || process.platform === 'win32') return env;
  return { ...env, PATH: process.env.PATH };
}
