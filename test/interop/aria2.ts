import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { closedPort } from '../client/servers.js';
import { need, serve } from './client-programs.js';

export const TOKEN = 'token:s';
const LOOPBACK_ONLY = `--no-conf --no-netrc --enable-rpc --rpc-listen-all=false --rpc-secret=s --enable-dht=false
  --enable-dht6=false --bt-enable-lpd=false --enable-peer-exchange=false --disable-ipv6 --async-dns=false
  --no-proxy=127.0.0.1`.split(/\s+/);

export async function startAria2(): Promise<number> {
  need('aria2', 'aria2c', '--version');
  const folder = mkdtempSync(join(tmpdir(), 'aria2-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const port = await closedPort();
  await serve(port, 'aria2c', [...LOOPBACK_ONLY, `--rpc-listen-port=${port}`, `--dir=${folder}`]);
  return port;
}
