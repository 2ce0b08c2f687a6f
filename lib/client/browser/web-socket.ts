import { type CloseFrame, NORMAL_CLOSE, reportClose, type RpcConnector } from '../connection/link.js';
import type { RpcClientOptions } from '../options.js';
import { serverName } from '../transport/address.js';
import { tooLargeError } from '../transport/transport.js';

/** The part of the browser's class that is used here. The package compiles without the DOM's types. */
declare class WebSocket {
  constructor(url: string, protocols: RpcClientOptions['protocols']);
  binaryType: string;
  onopen: () => void;
  onmessage: (event: { data: string | ArrayBuffer }) => void;
  onclose: (event: CloseFrame) => void;
  send(text: string): void;
  close(code: number): void;
}

/** A browser's WebSocket, which sends the page's cookies and takes no headers. */
export function browserWebSocketConnector(url: URL, { protocols = [] }: RpcClientOptions): RpcConnector {
  return {
    carriesHeaders: false,
    connect(listener, { maxBytes }) {
      const socket = new WebSocket(url.href, protocols);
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
      socket.onclose = ({ code, reason }) => reportClose(listener, serverName(url), { code, reason }, isOpen);
      return {
        closeFrame: NORMAL_CLOSE,
        send(text, written) {
          socket.send(text);
          written?.();
        },
        close: async () => socket.close(NORMAL_CLOSE.code),
      };
    },
  };
}
