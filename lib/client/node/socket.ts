import { connect, isIP, type Socket } from 'node:net';
import type { Readable, Writable } from 'node:stream';
import { connect as connectTls } from 'node:tls';
import { RpcTransportError } from '../../protocol/errors.js';
import { frame, type FrameReader, frameReader, type RpcFraming } from '../../protocol/framing.js';
import { nextTick } from '../../runtime/next-tick.js';
import type { Link, LinkListener, RpcConnector } from '../connection/link.js';
import { assertUsage, type RpcClientOptions } from '../options.js';
import { bareHostname, serverName } from '../transport/address.js';
import { networkError, tooLargeError } from '../transport/transport.js';

/** How long the server has to close its side before the link is destroyed. */
export const CLOSE_TIMEOUT = 1000;
const KEEP_ALIVE = 30_000;

/** Connects to a `tcp:`, `tls:` or `unix:` URL. */
export function socketConnector(url: URL, { tls, framing = 'newline' }: RpcClientOptions): RpcConnector {
  const isUnix = url.protocol === 'unix:';
  assertUsage(isUnix || url.port, `a ${url.protocol} URL needs a port`);
  const host = bareHostname(url);
  const address = isUnix ? { path: decodeURIComponent(url.host + url.pathname) } : { host, port: Number(url.port) };
  const secure = url.protocol === 'tls:' && { servername: isIP(host) ? undefined : host, ...(tls as object) };
  return {
    carriesHeaders: false,
    connect(listener, { maxBytes }) {
      const socket: Socket = secure ? connectTls({ ...address, ...secure }) : connect(address);
      let isOpen = false;
      const lose = (cause: unknown): void => listener.closed(networkError(serverName(url), cause, isOpen));
      const gone = new Promise<void>((resolve) => socket.once('close', () => resolve()));
      socket.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE);
      socket.once(secure ? 'secureConnect' : 'connect', () => {
        isOpen = true;
        listener.opened();
      });
      socket.on('error', lose).on('close', () => lose('closed by the server'));
      readFrames(socket, framing, maxBytes, listener);
      // The socket closes only once all is written, which a server that has stopped reading would hold up.
      socket.on('end', () => lose('closed by the server'));
      return {
        bytesRead: () => socket.bytesRead,
        send: frameWriter(socket, framing),
        async close() {
          const timer = setTimeout(() => socket.destroy(), isOpen ? CLOSE_TIMEOUT : 0);
          socket.end();
          await gone;
          clearTimeout(timer);
        },
      };
    },
  };
}

/** A frame that cannot be read may be any call's reply, so it ends the link rather than leave that call waiting. */
export function readFrames(
  input: Readable,
  framing: RpcFraming,
  maxBytes: number,
  listener: LinkListener,
): FrameReader {
  const reader = frameReader(framing, maxBytes, {
    frame: (bytes) => listener.message(bytes),
    tooLarge: () => listener.closed(tooLargeError(maxBytes)),
    broken: (reason) => listener.closed(new RpcTransportError(`${reason}. Is "framing" the same as the server's?`)),
  });
  input.on('data', (chunk: Buffer) => reader.push(chunk)).on('end', () => reader.end());
  return reader;
}

export function frameWriter(output: Writable, framing: RpcFraming): Link['send'] {
  const join = writeJoiner(output);
  return (text, written) => {
    join();
    output.write(
      frame(framing, text, (each) => Buffer.byteLength(each)),
      written,
    );
  };
}

/** So many writes of one tick take a single system call. The server can start on those while the rest are made. */
const MAX_JOINED = 16;

/** Returns what to call before each write to the stream. */
export function writeJoiner(output: Writable): () => void {
  let joined = 0;
  const flush = (): void => {
    joined = 0;
    output.uncork();
  };
  return () => {
    if (joined === 0) nextTick(flush);
    else if (joined % MAX_JOINED === 0) output.uncork();
    if (joined++ % MAX_JOINED === 0) output.cork();
  };
}
