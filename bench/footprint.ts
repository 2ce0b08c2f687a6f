import { writeFileSync } from 'node:fs';
import ts from 'typescript';
import { RawWebSocket } from './loads/raw-websocket.js';
import { Program, SERVER_CORE } from './processes.js';
import { median } from './statistics.js';

/** The milliseconds that 1,000 methods in 50 handlers add, from defining their classes to a started app. */
export async function startUpCost(rounds: number): Promise<number> {
  const added: number[] = [];
  const [none, many] = [writeApp(0), writeApp(20)];
  for (let round = 0; round < rounds; round++) added.push((await timeToStart(many)) - (await timeToStart(none)));
  return median(added);
}

/** The bytes of heap for each of 5,000 idle WebSockets. */
export async function idleSocketCost(): Promise<number> {
  const server = Program.node('servers/main.js', ['ws:node'], SERVER_CORE, ['--expose-gc']);
  const port = Number(await server.line());
  const before = Number(await server.ask('heap'));
  const peers: RawWebSocket[] = [];
  while (peers.length < 5000) {
    peers.push(await RawWebSocket.open(port));
    await peers.at(-1)!.call('subtract', [42, 23]);
  }
  const after = Number(await server.ask('heap'));
  for (const { socket } of peers) socket.destroy();
  await server.stop();
  return (after - before) / peers.length;
}

/** The app logs each method, as it does by default. */
function writeApp(methodsEach: number): string {
  const method = (index: number): string =>
    `@RpcMethod() method${index}(id: number, name: string, active = true) { return { id, name, active }; }`;
  const methods = Array.from({ length: methodsEach }, (_, index) => method(index)).join('\n');
  const names = Array.from({ length: 50 }, (_, index) => `Handler${index}`);
  const source = `
    import { Module } from '@nestjs/common';
    import { NestFactory } from '@nestjs/core';
    import { NodeAdapter } from '@nestjs/platform-node';
    import { JsonRpcModule, RpcHandler, RpcMethod, RpcServer } from 'nestjs-jsonrpc';
    const start = performance.now();
    ${names.map((name) => `@RpcHandler('${name}') class ${name} { ${methods} }`).join('\n')}
    @Module({ imports: [JsonRpcModule.forRoot()], providers: [${names.join()}] }) class AppModule {}
    const app = await (await NestFactory.create(AppModule, new NodeAdapter())).init();
    if (app.get(RpcServer).methods().length === ${names.length * methodsEach}) console.log('took', performance.now() - start);`;
  const file = `app-of-${methodsEach}.js`;
  writeFileSync(new URL(file, import.meta.url), compile(source));
  return file;
}

export function compile(source: string): string {
  const compilerOptions = {
    target: ts.ScriptTarget.ES2023,
    module: ts.ModuleKind.ESNext,
    experimentalDecorators: true,
    emitDecoratorMetadata: true,
  };
  return ts.transpileModule(source, { compilerOptions }).outputText;
}

export async function timeToStart(file: string): Promise<number> {
  const app = Program.node(file, []);
  let line = '';
  while (!line.startsWith('took')) line = await app.line();
  await app.stop();
  return Number(line.slice(5));
}
