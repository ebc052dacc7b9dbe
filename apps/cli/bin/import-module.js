// Code that was started from bytecode cannot use `import()`, so the bundle gets it from here.
exports.importModule = (url) => import(url);
