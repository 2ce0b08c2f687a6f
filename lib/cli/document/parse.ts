import { isRecord, type RpcJson } from '../../protocol/messages.js';
import { decodeText } from '../../protocol/text.js';
import { CommandError, Exit } from '../failure.js';
import { jsonFault } from '../json-text.js';

export function parseDocument(bytes: Uint8Array, name: string, json: RpcJson, charset?: string): unknown {
  let text: string;
  try {
    text = decodeText(bytes, charset);
  } catch {
    throw new CommandError(Exit.File, `${name}:${encodingFault(bytes)}; save it as UTF-8`);
  }
  let value: unknown;
  try {
    value = json.parse(text);
  } catch {
    if (/^(---\s|openrpc\s*:)/m.test(text))
      throw new CommandError(Exit.File, `${name}: it is YAML; convert it to JSON`);
    if (text.includes('\0'))
      throw new CommandError(Exit.File, `${name}: it is neither UTF-8 nor UTF-16; save it as UTF-8`);
    throw new CommandError(Exit.File, `${name}:${jsonFault(text)}`);
  }
  // A file saved from rpc.discover with `curl` holds the whole reply, so the document is its `result`.
  return isRecord(value) && 'jsonrpc' in value && isRecord(value.result) ? value.result : value;
}

function encodingFault(bytes: Uint8Array): string {
  if (bytes.includes(0)) return ' it is neither UTF-8 nor UTF-16';
  const lines = new TextDecoder().decode(bytes).split('\uFFFD', 1)[0].split('\n');
  return `${lines.length}:${lines[lines.length - 1].length + 1}: a byte is not valid UTF-8`;
}
