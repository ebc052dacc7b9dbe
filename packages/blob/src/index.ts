export { BlobClient, type BlobClientOptions } from "./client.js";
export { BlobError, type BlobErrorCode } from "./errors.js";
export { BlobFolder, type BlobRef, isDigest, type OpenBlob, type PutOptions } from "./folder.js";
export { BlobServer, type BlobServerOptions } from "./server.js";
