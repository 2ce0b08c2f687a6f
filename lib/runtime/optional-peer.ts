import { type PeerName, peerVersionProblem } from './peer-versions.js';

/** Loads a package that only some apps need, and says what to install where it is missing or too old. */
export async function loadPeer<Peer>(name: PeerName, feature: string, load: () => Promise<Peer>): Promise<Peer> {
  const problem = peerVersionProblem(name, feature);
  if (problem) throw new Error(problem);
  try {
    return await load();
  } catch (cause) {
    const { code, message } = cause as { code?: string; message?: string };
    if (!code?.endsWith('MODULE_NOT_FOUND') || !message?.includes(`'${name}`)) throw cause;
    throw new Error(`${feature} needs the package "${name}". Install it: ${installCommand(name)}`, { cause });
  }
}

/** A copy of this package that `npx` fetched for one run cannot see what the app installs. */
function installCommand(name: PeerName): string {
  const isFetchedByNpx = (import.meta.url as string | undefined)?.includes('/_npx/');
  return `npm install ${isFetchedByNpx ? 'nestjs-jsonrpc ' : ''}${name}`;
}
