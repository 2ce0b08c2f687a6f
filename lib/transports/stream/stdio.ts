import { Writable } from 'node:stream';
import { logServing, type RpcAuthorize, runAuthorize } from '../../dispatch/authorize.js';
import type { AttachedTransport, Endpoint, RpcTransport } from '../../dispatch/endpoint.js';
import type { RpcFraming } from '../../protocol/framing.js';
import { checkOptions, isFunction, type OptionRules } from '../../runtime/option-rules.js';
import { isFraming, StreamChannel } from './stream-channel.js';

/** Options of `stdio`. */
export interface RpcStdioOptions {
  /** Default: `'newline'`. Language servers use `'content-length'`. */
  framing?: RpcFraming;
  /** Runs once at the start, for instance to put a user on the connection. */
  authorize?: RpcAuthorize;
}

const RULES: OptionRules<RpcStdioOptions> = { framing: isFraming, authorize: isFunction };

let writeToStdout: typeof process.stdout.write | undefined;

/**
 * Serves the endpoint's methods and subscriptions to the parent process, on standard input and output. From this call
 * on, all else that is written to `process.stdout`, Nest's log and `console.log` included, goes to standard error.
 * An application context that has no other transport closes when its input ends.
 */
export function stdio(options: RpcStdioOptions = {}): RpcTransport {
  checkOptions('stdio()', options, RULES);
  // Output is redirected here rather than in `attach`, because Nest logs before it makes any provider.
  const write = (writeToStdout ??= process.stdout.write.bind(process.stdout));
  process.stdout.write = process.stderr.write.bind(process.stderr);

  return { name: 'stdio', attach: (endpoint) => attachStdio(endpoint, options, write) };
}

function attachStdio(
  endpoint: Endpoint,
  options: RpcStdioOptions,
  write: typeof process.stdout.write,
): AttachedTransport {
  const output = new Writable({
    decodeStrings: false,
    writev: (chunks, done) => void write(chunks.map(({ chunk }) => chunk as string).join(''), done),
  });
  return {
    ended: new Promise((resolve) => output.once('close', resolve)),
    async listen() {
      // The parent has closed the pipe.
      for (const stream of [process.stdout, output]) stream.on('error', () => output.destroy());
      output.on('close', () => process.stdin.destroy());

      const channel = new StreamChannel(process.stdin, output, options.framing ?? 'newline');
      const request = endpoint.newRequest({});
      logServing(endpoint.log, 'standard input and output', options.authorize);
      const refusal = await runAuthorize(options.authorize, request, endpoint);
      if (refusal) channel.refuse(endpoint, refusal);
      else channel.serve(endpoint, 'stdio', request);
    },
  };
}
