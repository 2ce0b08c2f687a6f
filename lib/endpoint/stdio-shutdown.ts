import { setTimeout as sleep } from 'node:timers/promises';
import type { ModulesContainer } from '@nestjs/core';
import { appContextOf, noteAppContexts } from '../nest/app-context.js';
import type { ServedEndpoint } from './served-endpoint.js';

const POLL_INTERVAL = 20;

/** Must be called while providers are made, which is before Nest initialises the app. */
export function prepareStdioShutdown({ options }: ServedEndpoint): void {
  if (options.transports?.some(({ name }) => name === 'stdio')) noteAppContexts();
}

/** Closes an app whose only way in is stdio, once that has ended. A pool or a timer would keep its process alive. */
export async function closeAfterStdio(endpoints: readonly ServedEndpoint[], modules: ModulesContainer): Promise<void> {
  const app = appContextOf(modules);
  const transports = endpoints.flatMap((endpoint) => endpoint.transports);
  if (!app || transports.length === 0 || !transports.every(({ ended }) => ended)) return;
  await Promise.all(transports.map(async ({ ended }) => ended));
  // Notifications that were piped in get their whole timeout, and not only `shutdownGrace`.
  const running = endpoints.map(({ parts }) => parts.running);
  do await sleep(POLL_INTERVAL);
  while (running.some((calls) => !calls.closing && calls.list().some(({ refusal }) => !refusal)));
  if (!running.some(({ closing }) => closing)) await app.close();
}
