import { Logger } from '@nestjs/common';
import { afterAll, beforeAll, beforeEach, expect } from 'vitest';
import { type AppSetup, openApp, request, type TestApp } from '../support/apps.js';

export type Outcome = { result?: any; error?: any };

/** One app for all tests of a `describe` block. */
export class SharedApp {
  it!: TestApp;

  /** The outcome of a call, which must be the same alone and between two others in a batch. */
  async outcome(method: string, params?: unknown, headers?: Record<string, string>, path?: string): Promise<Outcome> {
    const alone = await this.it.post(request(method, params), headers, path);
    const batch = [request('no.such', [], 0), request(method, params), request('no.such', [], 2)];
    const { body } = await this.it.post(batch, headers, path);
    expect(alone.status).toBe(200);
    const neighbour = (id: number) => ({ jsonrpc: '2.0', id, error: { code: -32601, message: 'Method not found' } });
    expect(body).toEqual([neighbour(0), alone.body, neighbour(2)]);
    const { jsonrpc: _version, id: _id, ...outcome } = alone.body;
    return outcome;
  }

  async result(...call: Parameters<SharedApp['outcome']>) {
    const outcome = await this.outcome(...call);
    expect(outcome.error).toBeUndefined();
    return outcome.result;
  }

  async error(...call: Parameters<SharedApp['outcome']>) {
    const outcome = await this.outcome(...call);
    expect(outcome).not.toHaveProperty('result');
    return outcome.error;
  }

  /** Where the faults of invalid params are, each place once. */
  async pointers(...call: Parameters<SharedApp['outcome']>) {
    const error = await this.error(...call);
    expect(error).toMatchObject({ code: -32602, message: 'Invalid params' });
    return [...new Set(error.data.errors.map(({ pointer }: { pointer: string }) => pointer))];
  }
}

export function shareApp(setup: AppSetup): SharedApp {
  const shared = new SharedApp();
  beforeAll(async () => void (shared.it = await openApp(setup)));
  beforeEach(() => {
    Logger.overrideLogger(shared.it.log);
    shared.it.log.errors.length = 0;
  });
  afterAll(() => shared.it?.close());
  return shared;
}

/** The message with which an app refuses to start. */
export async function startFailure(setup: AppSetup): Promise<string> {
  const started = await openApp(setup).catch((error: Error) => error);
  if (started instanceof Error) return started.message;
  await started.close();
  throw new Error('The app started');
}
