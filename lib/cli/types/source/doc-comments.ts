import type TS from 'typescript';
import type { Comment } from '../../../protocol/types-file/format.js';
import { ts } from '../compiler.js';
import { isInstalled } from './app-source.js';

const LIMITS = [
  'minimum',
  'maximum',
  'minLength',
  'maxLength',
  'minItems',
  'maxItems',
  'pattern',
  'format',
  'integer',
] as const;
/** Tags that may follow other text on a line. Any other `@word` there is text, such as a decorator's name. */
const INLINE = new Set<string>([...LIMITS, 'deprecated', 'param', 'returns', 'return']);

/** A tag that narrows a type, such as `@minimum 1`. */
export interface LimitTag {
  name: (typeof LIMITS)[number];
  text: string;
  /** The declaration whose comment has it. */
  on: TS.Node;
}

export interface DocComment extends Comment {
  tags: LimitTag[];
}

export interface MethodComment extends DocComment {
  params: Map<string, DocComment>;
  returns?: DocComment;
}

/** The compiler's own parser is not used: it differs between releases, and splits a pattern at an `@`. */
export function docCommentOf(node: TS.Node): MethodComment {
  const [{ text }, ...blocks] = splitAtTags(commentBefore(node));
  const comment: MethodComment = { description: prose(text), tags: [], params: new Map() };
  let owner: DocComment = comment;
  for (const { name, text, startsLine } of blocks) {
    const limit = LIMITS.find((known) => known === name);
    // A bare `@format` is Prettier's mark for a file.
    if (limit && (limit !== 'format' || text.trim()))
      owner.tags.push({ name: limit, text: text.split('\n')[0].trim(), on: node });
    else if (name === 'deprecated') (startsLine ? comment : owner).deprecated = true;
    else if (name === 'description') comment.description ??= prose(text);
    else if (name === 'returns' || name === 'return') {
      owner = comment.returns = { description: prose(text.replace(/^\s*\{[^@].*?\}(?=\s|$)/, '')), tags: [] };
    } else if (name === 'param') {
      const [, param, rest] = /^\s*(?:\{.*?\}\s+)?\[?(?:\.{3})?([^\s=\]]*)\S*\s*(?:-\s)?(.*)$/s.exec(text)!;
      comment.params.set(param, (owner = { description: prose(rest), tags: [] }));
    }
  }
  return comment;
}

/** The comment of a type or a member. A package's text is left out, since it would change with each upgrade. */
export function typeCommentOf(declarations: readonly TS.Node[]): DocComment {
  return inherited(
    declarations.map((node) => (isInstalled(node) ? { tags: docCommentOf(node).tags } : docCommentOf(node))),
  );
}

/** Takes each part from the first comment that has it. */
export function inherited(comments: readonly (DocComment | undefined)[]): DocComment {
  const tags = comments.flatMap((comment) => comment?.tags ?? []);
  return {
    description: comments.find((comment) => comment?.description)?.description,
    deprecated: comments.find((comment) => comment?.deprecated)?.deprecated,
    tags: tags.filter((tag) => tags.find(({ name }) => name === tag.name) === tag),
  };
}

function commentBefore(node: TS.Node): string {
  const { text } = node.getSourceFile();
  // A comment may also stand between decorators, or after them.
  const decorators = (ts.canHaveDecorators(node) && ts.getDecorators(node)) || [];
  for (const start of [node.pos, ...decorators.map(({ end }) => end)]) {
    // One that ends the line of what comes before belongs to that.
    const isOwn = ({ end }: TS.CommentRange): boolean =>
      start !== node.pos || !/^[ \t]*[\r\n]/.test(text.slice(end, end + 80));
    const ranges = [ts.getTrailingCommentRanges(text, start)?.filter(isOwn), ts.getLeadingCommentRanges(text, start)];
    const comments = ranges.flatMap((each) => each ?? []).map(({ pos, end }) => text.slice(pos, end));
    const found = comments.findLast((comment) => comment.startsWith('/**'));
    if (found)
      return found
        .slice(3, -2)
        .replace(/\*+$/, '')
        .replace(/\r\n?/g, '\n')
        .replace(/^[ \t]*\* ?/gm, '');
  }
  return '';
}

function splitAtTags(comment: string): { name: string; text: string; startsLine: boolean }[] {
  const blocks = [{ name: '', text: '', startsLine: true }];
  let from = 0;
  for (const { 0: whole, 1: name, index } of comment.matchAll(/```[^]*?```|`[^`\n]*`|(?<=^|\s)@(\w+)(?=\s|$)/g)) {
    const startsLine = comment.slice(comment.lastIndexOf('\n', index) + 1, index).trim() === '';
    if (!name || !(startsLine || INLINE.has(name))) continue;
    blocks.at(-1)!.text = comment.slice(from, index);
    blocks.push({ name, text: '', startsLine });
    from = index + whole.length;
  }
  blocks.at(-1)!.text = comment.slice(from);
  return blocks;
}

function prose(text: string): string | undefined {
  const linked = text.replace(
    /\{@link(?:code|plain)?\s+([^\s|}]+)[\s|]*([^}]*)\}/g,
    (_, target: string, label: string) => label.trim() || target,
  );
  return linked.replace(/[ \t]+$/gm, '').trim() || undefined;
}
