import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, onTestFinished, vi } from 'vitest';
import { freePort } from '../support/apps.js';
import { need } from './client-programs.js';

export const PASSWORD = 'CANARY';

export const eventually = <T>(check: () => T | Promise<T>) => vi.waitFor(check, { timeout: 60_000, interval: 50 });

/** A server on loopback that can be stopped and started again. */
class Program {
  private child: ChildProcess | undefined;

  constructor(
    private readonly port: number,
    private readonly command: string,
    private readonly args: string[],
    private readonly env = {},
  ) {}

  async start() {
    this.child = spawn(this.command, this.args, { stdio: 'ignore', env: { ...process.env, ...this.env } });
    await eventually(async () => {
      const socket = connect(this.port, '127.0.0.1');
      await once(socket, 'connect');
      socket.destroy();
    });
  }

  async stop(signal: NodeJS.Signals = 'SIGTERM') {
    if (this.child?.kill(signal)) await once(this.child, 'exit');
  }
}

/** Debian's own command would switch to the system's user, folders and settings. */
const RABBITMQ = '/usr/lib/rabbitmq/bin/rabbitmq-server';
const RABBITMQCTL = '/usr/lib/rabbitmq/bin/rabbitmqctl';
const ERLANG_ON_LOOPBACK = '-start_epmd false -kernel inet_dist_use_interface {127,0,0,1} +sbwt none';

/** RabbitMQ with an epmd of its own. The caller starts and removes it. */
export async function rabbitMq() {
  if (!existsSync(RABBITMQ)) throw new Error('This test needs: apt-get install rabbitmq-server');
  const folder = mkdtempSync(join(tmpdir(), 'rabbitmq-'));
  const [port, epmdPort, nodePort] = await Promise.all([freePort(), freePort(), freePort()]);
  const settings = [`listeners.tcp.1 = 127.0.0.1:${port}`, 'default_user = ada', `default_pass = ${PASSWORD}`];
  writeFileSync(join(folder, 'rabbitmq.conf'), [...settings, 'max_message_size = 1000000', ''].join('\n'));
  writeFileSync(join(folder, 'plugins'), '[].\n');
  const epmd = new Program(epmdPort, 'epmd', ['-address', '127.0.0.1', '-port', `${epmdPort}`]);
  const env = {
    HOME: folder,
    ERL_EPMD_ADDRESS: '127.0.0.1',
    ERL_EPMD_PORT: `${epmdPort}`,
    ERL_CRASH_DUMP_SECONDS: '0',
    RABBITMQ_NODENAME: 'test@localhost',
    RABBITMQ_DIST_PORT: `${nodePort}`,
    RABBITMQ_CONF_ENV_FILE: join(folder, 'none'),
    RABBITMQ_CONFIG_FILE: join(folder, 'rabbitmq.conf'),
    RABBITMQ_ENABLED_PLUGINS_FILE: join(folder, 'plugins'),
    RABBITMQ_MNESIA_BASE: join(folder, 'data'),
    RABBITMQ_LOG_BASE: join(folder, 'log'),
    RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS: ERLANG_ON_LOOPBACK,
    RABBITMQ_CTL_ERL_ARGS: ERLANG_ON_LOOPBACK,
  };
  const broker = new Program(port, RABBITMQ, [], env);
  return {
    url: `amqp://ada:${PASSWORD}@127.0.0.1:${port}`,
    broker,
    control: (...args: string[]) => promisify(execFile)(RABBITMQCTL, args, { env: { ...process.env, ...env } }),
    start: () => epmd.start().then(() => broker.start()),
    async remove() {
      await broker.stop();
      await epmd.stop();
      rmSync(folder, { recursive: true });
    },
  };
}

/** Redis, until the test ends. */
export async function startRedis() {
  need('redis-server', 'redis-server', '--version');
  const folder = mkdtempSync(join(tmpdir(), 'redis-'));
  const port = await freePort();
  const settings = { bind: '127.0.0.1', port: `${port}`, dir: folder, save: '', requirepass: PASSWORD };
  const args = Object.entries(settings).flatMap(([name, value]) => [`--${name}`, value]);
  const redis = new Program(port, 'redis-server', args);
  onTestFinished(() => redis.stop().then(() => rmSync(folder, { recursive: true })));
  await redis.start();
  return { redis, url: `redis://:${PASSWORD}@127.0.0.1:${port}` };
}

/** Runs `broker-worker.mjs` as a process of its own, until the test ends. `amqplib` names another release of it. */
export async function startWorker(settings: {
  name: string;
  amqp?: object;
  redis?: object;
  history?: object;
  amqplib?: string;
}) {
  const script = fileURLToPath(new URL('broker-worker.mjs', import.meta.url));
  const child = spawn(process.execPath, [script, JSON.stringify(settings)], { stdio: ['ignore', 'pipe', 'pipe'] });
  const exited = once(child, 'exit');
  onTestFinished(async () => {
    child.kill('SIGKILL');
    await exited;
  });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (output += chunk));
  await eventually(() => expect(/ready on \d+\n/.test(output) || child.signalCode, output).toBeTruthy());
  const port = /ready on (\d+)/.exec(output)?.[1];
  return { child, exited, url: `ws://127.0.0.1:${port}/rpc`, output: () => output };
}
