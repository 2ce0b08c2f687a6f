/**
 * Stands for an export that needs Node or Nest, and throws when it or one of its static methods is used. An import
 * alone does no harm, since a file that both sides share may have server code that a page never runs.
 */
export function serverOnly(name: string, ...staticMethods: string[]): () => never {
  // This is no arrow function, because a class may extend it.
  function refuse(): never {
    throw new Error(
      `${name} of nestjs-jsonrpc works only on a server, but this is a browser build. ` +
        'Move the code that uses it to a file that the page does not import, and keep contracts in files of their own. ' +
        "If this bundle is for a server, set the bundler's target to Node.",
    );
  }
  return Object.assign(refuse, Object.fromEntries(staticMethods.map((method) => [method, refuse])));
}
