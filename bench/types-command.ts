import { execFileSync } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { compile, timeToStart } from './footprint.js';
import { median } from './statistics.js';

const HANDLERS = 100;
const FOLDER = fileURLToPath(new URL('types-project', import.meta.url));

/** The seconds that `nestjs-jsonrpc types` takes for 1,000 methods in 100 handlers, each with types of its own. */
export function typesCommandTime(rounds: number): number {
  writeProject();
  const times = Array.from({ length: rounds }, () => {
    rmSync(join(FOLDER, 'src/rpc-types.ts'), { force: true });
    const start = performance.now();
    runCommand(FOLDER);
    return (performance.now() - start) / 1000;
  });
  return median(times);
}

/** The milliseconds that the file adds to the start of that app, loading it included. Call `typesCommandTime` first. */
export async function typesStartUpCost(rounds: number): Promise<number> {
  for (const name of readdirSync(join(FOLDER, 'src')))
    writeFileSync(join(FOLDER, name.replace(/ts$/, 'js')), compile(readFileSync(join(FOLDER, 'src', name), 'utf8')));
  const plain = writeApp('plain', 'undefined');
  const typed = writeApp('typed', "(await import('./rpc-types.js')).rpcTypes");
  const added: number[] = [];
  for (let round = 0; round < rounds; round++) added.push((await timeToStart(typed)) - (await timeToStart(plain)));
  return median(added);
}

/** Fails unless the committed file of the usual app is what the command writes. Run it without `--check` to refresh that. */
export function checkTypesFile(): void {
  const source = fileURLToPath(new URL('../servers/usual', import.meta.url));
  runCommand(source, '--project', 'tsconfig.types.json', '--out', 'rpc-types.ts', '--check');
}

function runCommand(cwd: string, ...options: string[]): void {
  const command = fileURLToPath(new URL('cli/main.js', import.meta.resolve('nestjs-jsonrpc')));
  execFileSync(process.execPath, [command, 'types', ...options], { cwd, stdio: ['ignore', process.stderr, 'inherit'] });
}

/** It does not log, since the warnings about unchecked params would slow the app that has no types. */
function writeApp(name: string, types: string): string {
  const handlers = Array.from({ length: HANDLERS }, (_, index) => `Orders${index}Rpc`);
  const source = `
    import { Module } from '@nestjs/common';
    import { NestFactory } from '@nestjs/core';
    import { NodeAdapter } from '@nestjs/platform-node';
    import { JsonRpcModule, RpcServer } from 'nestjs-jsonrpc';
    ${handlers.map((handler, index) => `import { ${handler} } from './orders-${index}.js';`).join('\n')}
    const start = performance.now();
    const types = ${types};
    @Module({ imports: [JsonRpcModule.forRoot({ types })], providers: [${handlers.join()}] }) class AppModule {}
    const app = await (await NestFactory.create(AppModule, new NodeAdapter(), { logger: ['error'] })).init();
    if (app.get(RpcServer).methods().length === ${HANDLERS * 10}) console.log('took', performance.now() - start);`;
  writeFileSync(join(FOLDER, `${name}.js`), compile(source));
  return `types-project/${name}.js`;
}

function writeProject(): void {
  const compilerOptions = {
    module: 'nodenext',
    target: 'es2023',
    types: ['node'],
    strict: true,
    experimentalDecorators: true,
    skipLibCheck: true,
  };
  mkdirSync(join(FOLDER, 'src'), { recursive: true });
  writeFileSync(join(FOLDER, 'tsconfig.json'), JSON.stringify({ compilerOptions, include: ['src'] }));
  writeFileSync(join(FOLDER, 'src/page.ts'), 'export interface Page<Item> { items: Item[]; next: string | null }');
  for (let index = 0; index < HANDLERS; index++)
    writeFileSync(join(FOLDER, `src/orders-${index}.ts`), handlerSource(index));
}

function handlerSource(n: number): string {
  return `
    import { PartialType } from '@nestjs/mapped-types';
    import { IsInt, IsString } from 'class-validator';
    import { RpcHandler, RpcMethod, RpcSubscription } from 'nestjs-jsonrpc';
    import { Subject } from 'rxjs';
    import { z } from 'zod';
    import type { Page } from './page.js';

    /** @format email */
    type Email = string;
    enum Status${n} { Open = 'open', Paid = 'paid', Sent = 'sent' }
    class Line${n} { @IsString() sku!: string; @IsInt() count!: number }
    class LinePatch${n} extends PartialType(Line${n}) {}
    interface Order${n} { id: number; status: Status${n}; lines: Line${n}[]; placed: Date; contact?: Email; parent?: Order${n} }
    type Change${n} = { kind: 'added'; order: Order${n} } | { kind: 'removed'; id: number };
    const filter = z.object({ text: z.string().optional(), after: z.date(), sort: z.enum(['id', 'placed']) });

    @RpcHandler('orders${n}')
    export class Orders${n}Rpc {
      protected orders: Order${n}[] = [];
      protected changes = new Subject<Change${n}>();
      /** Finds an order. */
      @RpcMethod() async find(/** @minimum 1 */ id: number): Promise<Order${n} | undefined> { return this.orders[id]; }
      @RpcMethod() list(by: z.infer<typeof filter>): Page<Order${n}> { return { items: this.orders, next: null }; }
      @RpcMethod() create(order: Omit<Order${n}, 'id' | 'placed'>): number { return 1; }
      @RpcMethod() update(id: number, patch: Partial<Order${n}>): void {}
      @RpcMethod() addLines(id: number, lines: Line${n}[]): void {}
      @RpcMethod() patchLine(id: number, patch: LinePatch${n}): void {}
      @RpcMethod() count(): Record<Status${n}, number> { return { open: 0, paid: 0, sent: 0 }; }
      @RpcMethod() async summaries(limit = 10) { return this.orders.map(({ id, lines }) => ({ id, size: lines.length })); }
      @RpcMethod() notify(to: Email[], range: [Date, Date]) { return { sent: to.length, range }; }
      @RpcSubscription() watch(status?: Status${n}) { return this.changes; }
    }`;
}
