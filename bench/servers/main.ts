// node bench/dist/servers/main.js <name>[:<adapter>] [port]
// Starts the named server on loopback and prints its port. A line on its input asks for its heap.
// It exits at the end of its input, which is when `node --cpu-prof` writes the profile.
import type { ModuleMetadata } from '@nestjs/common';
import { answerLines, liveBytes } from '../processes.js';
import { freePort, listen } from './listen.js';
import { PEERS } from './peers.js';

// Each server loads its own code alone, so a REST app's process has no part of this package.
const HTTP_APPS: Record<string, () => Promise<ModuleMetadata>> = {
  rest: async () => (await import('./rest.js')).restApp(),
  rpc: async () => (await import('./rpc.js')).rpcApp(),
  ws: async () => (await import('./rpc.js')).webSocketApp(),
  'usual-rest': async () => (await import('./usual/rest.js')).restApp(),
  'usual-rpc': async () => (await import('./usual/rpc.js')).rpcApp(),
  'usual-types': async () => (await import('./usual/typed.js')).typedApp({ stripResults: false }),
  'usual-strip': async () => (await import('./usual/typed.js')).typedApp({ stripResults: true }),
  'usual-serializer': async () => (await import('./usual/serializer.js')).serializerApp(),
};

const TCP_APPS: Record<string, (port: number) => Promise<void>> = {
  'usual-tcp': async (port) => (await import('./usual/tcp.js')).startTcp(port),
  microservice: async (port) => (await import('./usual/microservice.js')).startMicroservice(port),
};

async function start(server: string, port: number): Promise<number> {
  const [name, adapter] = server.split(':');
  if (adapter) return (await import('./nest.js')).startNest(await HTTP_APPS[name](), adapter, port);
  if (name in PEERS) return listen(await PEERS[name](), port);
  const tcpPort = port || (await freePort());
  await TCP_APPS[name](tcpPort);
  return tcpPort;
}

console.log(String(await start(process.argv[2], Number(process.argv[3] ?? 0))));
await answerLines(() => liveBytes().heap);
process.exit();
