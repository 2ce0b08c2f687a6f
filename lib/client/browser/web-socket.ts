import type { RpcConnector } from '../connection/link.js';
import { serverName } from '../transport/address.js';
import { networkError, tooLargeError } from '../transport/transport.js';

/** The part of the browser's class that is used here. The package compiles without the DOM's types. */
declare class WebSocket {
  constructor(url: string);
  binaryType: string;
  onopen: () => void;
  onmessage: (event: { data: string | ArrayBuffer }) => void;
  onclose: (event: { code: number }) => void;
  send(text: string): void;
  close(code: number): void;
}

/** A browser's WebSocket, which sends the page's cookies and takes no headers. */
export function browserWebSocketConnector(url: URL): RpcConnector {
  return {
    carriesHeaders: false,
    connect(listener, { maxBytes }) {
      const socket = new WebSocket(url.href);
      let isOpen = false;
      socket.binaryType = 'arraybuffer';
      socket.onopen = () => {
        isOpen = true;
        listener.opened();
      };
      socket.onmessage = ({ data }) => {
        const message = typeof data === 'string' ? data : new Uint8Array(data);
        if (message.length > maxBytes) listener.closed(tooLargeError(maxBytes));
        else listener.message(message);
      };
      socket.onclose = ({ code }) => listener.closed(networkError(serverName(url), `closed with code ${code}`, isOpen));
      return {
        send(text, written) {
          socket.send(text);
          written?.();
        },
        close: async () => socket.close(1000),
      };
    },
  };
}
