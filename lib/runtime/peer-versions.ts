import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

/**
 * The oldest release of each peer that works, and the one to suggest. package.json accepts any, because npm holds an app
 * to a peer's range even where the app never uses that package with this one.
 */
const PEERS = {
  '@nestjs/common': { oldest: '11.1.4', suggested: '11' },
  '@nestjs/core': { oldest: '11.1.4', suggested: '11' },
  '@opentelemetry/api': { oldest: '1.3.0', suggested: '1' },
  amqplib: { oldest: '0.10.0', suggested: '2' },
  'class-transformer': { oldest: '0.5.1', suggested: '0.5' },
  'class-validator': { oldest: '0.14.0', suggested: '0.14' },
  ioredis: { oldest: '5.3.0', suggested: '5' },
  'json-schema-to-typescript': { oldest: '15.0.0', suggested: '16' },
  saxes: { oldest: '5.0.1', suggested: '6' },
  'swagger-ui-dist': { oldest: '5.17.0', suggested: '5' },
  zeromq: { oldest: '6.0.0', suggested: '6' },
} as const;

export type PeerName = keyof typeof PEERS;

/** Says what to install if the app's release of a peer is too old for `feature`. A peer that is not found passes. */
export function peerVersionProblem(name: PeerName, feature: string): string | undefined {
  const { oldest, suggested } = PEERS[name];
  const version = installedVersion(name);
  if (version === undefined || !isOlder(version, oldest)) return undefined;
  return `${feature} needs ${name} ${oldest} or later, and the app has ${version}. Update it: npm install ${name}@${suggested}`;
}

/** Looks where Node would. `require` cannot do it, since some peers do not export their package.json. */
export function installedVersion(name: PeerName): string | undefined {
  // A bundle has its own copy of the peer, which need not be the one in a node_modules nearby.
  const url = import.meta.url as string | undefined;
  if (!url?.startsWith('file:') || !url.endsWith('/runtime/peer-versions.js')) return undefined;
  for (let path = fileURLToPath(url); path !== dirname(path); path = dirname(path)) {
    const version = versionIn(join(dirname(path), 'node_modules', name, 'package.json'));
    if (version !== undefined) return version;
  }
  return undefined;
}

function versionIn(manifest: string): string | undefined {
  try {
    return String((JSON.parse(readFileSync(manifest, 'utf8')) as { version?: unknown }).version);
  } catch {
    return undefined;
  }
}

/** A prerelease counts as its release, and a version that is not three numbers is never older. */
function isOlder(version: string, oldest: string): boolean {
  const found = /^(\d+)\.(\d+)\.(\d+)/.exec(version)?.slice(1) ?? [];
  const needed = oldest.split('.');
  const differences = found.map((part, index) => Number(part) - Number(needed[index]));
  return (differences.find((difference) => difference !== 0) ?? 0) < 0;
}
