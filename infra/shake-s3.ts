/** In a bundle that is not minified, each module follows a comment with its path. */
const S3_SCHEMAS = /^\/\/ .*client-s3\/dist-es\/schemas\/schemas_\d+\.js\n(?:(?!\/\/ ).*\n)*/gm;

/**
 * The S3 client describes every operation in objects with computed keys, such as `{ [_hH]: _ET }`. A bundler has to
 * keep those, used or not, and they are a tenth of a function. With the keys written out, it can drop the unused ones.
 */
export function withPlainS3Keys(bundle: string): string {
  return bundle.replace(S3_SCHEMAS, (module: string): string => {
    const names = new Map(Array.from(module.matchAll(/^var (_\w+) = ("\w+");$/gm), ([, name, text]) => [name, text]));
    return module.replace(/\[(_\w+)\]:/g, (key: string, name: string): string => {
      return names.has(name) ? `${names.get(name)}:` : key;
    });
  });
}
