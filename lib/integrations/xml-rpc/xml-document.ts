import type { SaxesParser } from 'saxes';
import { InvalidRequestError, messageOf, ParseError, RpcError } from '../../protocol/errors.js';
import { decodeText } from '../../protocol/text.js';
import { loadPeer } from '../../runtime/optional-peer.js';

export interface XmlElement {
  /** The name without its prefix: Apache's `<ex:nil/>` is `nil`. */
  readonly name: string;
  children: XmlElement[] | undefined;
  text: string;
}

/** Thrown for nesting beyond the limit. The server and the client each turn it into their own error. */
export class TooDeepError extends Error {}

/** Throws an `RpcError`, or a `TooDeepError` where elements nest deeper than `maxLevels`. */
export type ParseDocument = (bytes: Buffer, charset: string | undefined, maxLevels: number) => XmlElement;

export async function loadParser(feature: string): Promise<ParseDocument> {
  const { SaxesParser } = await loadPeer('saxes', feature, () => import('saxes'));
  return (bytes, charset, maxLevels) =>
    parse(new SaxesParser(), decodeText(bytes, charset ?? declaredEncoding(bytes)), maxLevels);
}

function declaredEncoding(bytes: Buffer): string | undefined {
  const declared = /^\s*<\?xml\s[^>]*?encoding\s*=\s*["']([\w.:-]+)/.exec(bytes.toString('latin1', 0, 256))?.[1];
  // What can be read as ASCII is not UTF-16. .NET says so all the same for XML that it first wrote to a string.
  return declared?.toLowerCase().startsWith('utf-16') ? undefined : declared;
}

function parse(parser: SaxesParser, text: string, maxLevels: number): XmlElement {
  const top: XmlElement = { name: '', children: undefined, text: '' };
  const open = [top];
  const addText = (more: string): void => void (open.at(-1)!.text += more);
  parser.on('doctype', () => {
    throw new ParseError(undefined, { reason: 'A DTD is not allowed' });
  });
  parser.on('opentag', ({ name }) => {
    const element: XmlElement = { name: name.slice(name.indexOf(':') + 1), children: undefined, text: '' };
    (open.at(-1)!.children ??= []).push(element);
    if (open.push(element) > maxLevels) throw new TooDeepError();
  });
  parser.on('closetag', () => void open.pop());
  parser.on('text', addText);
  parser.on('cdata', addText);
  try {
    // Templates and scripts often put a blank line before the declaration.
    parser.write(text.trimStart()).close();
  } catch (error) {
    if (error instanceof RpcError || error instanceof TooDeepError) throw error;
    throw new ParseError(undefined, { reason: `The XML is not well-formed: ${messageOf(error).slice(0, 200)}` });
  }
  return top.children![0];
}

export function malformed(reason: string): RpcError {
  return new InvalidRequestError(undefined, { reason });
}

/** The children of an element that may hold only these names, and no text. */
export function childrenOf(parent: XmlElement, ...names: string[]): XmlElement[] {
  const children = parent.children ?? [];
  if (parent.text.trim() !== '' || children.some(({ name }) => !names.includes(name))) {
    throw malformed(`<${parent.name}> may hold only ${names.map((name) => `<${name}>`).join(' and ')}`);
  }
  return children;
}

export function onlyChild(parent: XmlElement, name: string, among = childrenOf(parent, name)): XmlElement {
  const found = among.filter((child) => child.name === name);
  if (found.length !== 1) throw malformed(`<${parent.name}> must hold one <${name}>`);
  return found[0];
}

export function textOf({ name, children, text }: XmlElement): string {
  if (children) throw malformed(`<${name}> may hold only text`);
  return text;
}
