/** Loads a package that only some apps need, and says what to install where it is missing. */
export async function loadPeer<Peer>(name: string, feature: string, load: () => Promise<Peer>): Promise<Peer> {
  try {
    return await load();
  } catch (cause) {
    const { code, message } = cause as { code?: string; message?: string };
    if (!code?.endsWith('MODULE_NOT_FOUND') || !message?.includes(`'${name}`)) throw cause;
    throw new Error(`${feature} needs the package "${name}". Install it: npm install ${name}`, { cause });
  }
}
