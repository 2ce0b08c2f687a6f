/** Tests URLs as the adapters' routers do: whatever the query, a last slash or the case, and with `:params`. */
export function pathMatcher(paths: readonly string[]): (url: string) => boolean {
  const segment = (text: string): string => (text.startsWith(':') ? '[^/?]+' : text.replace(/[^\w]/g, '\\$&'));
  const sources = paths.map((path) => path.replace(/\/$/, '').split('/').map(segment).join('/'));
  const pattern = new RegExp(`^(?:${sources.join('|')})/?(?:\\?|$)`, 'i');
  return (url) => url === paths[0] || pattern.test(url);
}
