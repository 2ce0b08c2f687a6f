import { spawn } from 'node:child_process';
import type { RpcFraming } from '../../protocol/framing.js';
import { checkOption } from '../../runtime/option-rules.js';
import type { RpcConnector } from '../connection/link.js';
import { assertUsage, isClientFraming } from '../options.js';
import { networkError } from '../transport/transport.js';
import { withoutCallerContext } from './without-caller-context.js';
import { CLOSE_TIMEOUT, frameWriter, readFrames } from './socket.js';

/** Options of `childProcess`. */
export interface RpcChildProcessOptions {
  /** The program to run. It is started directly, without a shell. */
  command: string;
  args?: readonly string[];
  cwd?: string;
  /** Default: this process's environment. */
  env?: Readonly<Record<string, string | undefined>>;
  /** Language servers use `'content-length'`. Default: `'newline'` */
  framing?: RpcFraming;
  /** Where the program's own log goes. Default: `'inherit'`, to this process's stderr. */
  stderr?: 'inherit' | 'ignore';
}

/**
 * A client's `transport` to a program that serves on its stdin and stdout. The program is started by the first call,
 * started again if it exits, and stopped by `close()`.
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
      const child = spawn(command, args, { cwd, env, stdio: ['pipe', 'pipe', stderr] });
      let isOpen = false;
      const lose = (cause: unknown): void => listener.closed(networkError(command, cause, isOpen));
      const gone = new Promise((resolve) => child.once('exit', resolve).once('close', resolve));
      // Node emits `spawn` before the caller has received the link, so the listener is told later.
      child.once('spawn', () =>
        setImmediate(() => {
          isOpen = true;
          listener.opened();
          readFrames(child.stdout, framing, maxBytes, listener);
        }),
      );
      // The error lists the arguments, which may hold a secret.
      child.on('error', (error) => lose(Object.assign(error, { spawnargs: undefined })));
      child.on('close', (code, signal) => lose(`it exited with ${signal ?? `code ${code}`}`));
      child.stdin.on('error', lose);
      return {
        send: frameWriter(child.stdin, framing),
        async close() {
          child.stdin.end();
          const ask = setTimeout(() => child.kill(), CLOSE_TIMEOUT);
          const force = setTimeout(() => child.kill('SIGKILL'), 5 * CLOSE_TIMEOUT);
          await gone;
          clearTimeout(ask);
          clearTimeout(force);
          child.stdout.destroy();
        },
      };
    },
  });
}
