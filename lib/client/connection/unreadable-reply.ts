/** One id is enough to find a batch, so a message of countless objects need not fill the heap. */
const MAX_MESSAGES = 1000;

/**
 * Finds the ids in a message that could not be parsed, such as one that is cut off or has `NaN` or broken UTF-8. A
 * reply whose id is lost gives `undefined`. What is no reply, such as a line of a child process's log, gives nothing.
 */
export function idsOfUnreadableReply(data: string | Uint8Array): (string | undefined)[] {
  const text = typeof data === 'string' ? data : new TextDecoder().decode(data);
  if (!/^[\s[]*\{/.test(text)) return [];
  const member = /"(id|jsonrpc|method|result|error)"\s*:\s*(?:"([^"]*)"|(-?\d+)(?=[\s,}]))?/y;
  /** The members of each outermost object. An `id` inside a result is not the reply's. */
  const messages: Record<string, string | undefined>[] = [];
  let depth = 0;
  let inString = false;
  for (let at = 0; at < text.length; at++) {
    const character = text[at];
    if (character === '"') {
      member.lastIndex = at;
      const found = !inString && depth === 1 && member.exec(text);
      if (found) messages.at(-1)![found[1]] = found[2] ?? found[3];
      inString = !inString;
    } else if (inString) {
      if (character === '\\') at++;
    } else if (character === '}') depth--;
    else if (character === '{' && depth++ === 0 && messages.push({}) > MAX_MESSAGES) break;
  }
  return messages.filter(isReply).map(({ id }) => id);
}

function isReply(members: Record<string, string | undefined>): boolean {
  // Without an outcome it may be a call of the server's, whose id can equal that of one of ours.
  return ('result' in members || 'error' in members) && (members.id !== undefined || 'jsonrpc' in members);
}
