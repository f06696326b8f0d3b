"""A stand-in for a Schema Registry on loopback: as much of its API as serializers and kithgraph use."""

import base64
import json
import ssl
import subprocess
import threading
import time
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit

LOGIN = "reader:made-up:password"


class Registry:
    def __init__(self, folder):
        self.folder, self.schemas, self.subjects = folder, [], {}
        # A registry answers with a .proto file's source, though it was given a descriptor.
        self.sources = {}
        self.soft_deleted = set()

    def entry(self, number):
        schema = dict(
            self.schemas[number - 1],
            id=number,
            guid=str(uuid.UUID(int=number << 100 | number)),
        )
        schema["schema"] = self.sources.get(schema["schema"], schema["schema"])
        if schema.get("schemaType") == "AVRO":
            del schema["schemaType"]
        return schema

    def register(self, subject, schema):
        if schema not in self.schemas:
            self.schemas.append(schema)
        number, versions = (
            self.schemas.index(schema) + 1,
            self.subjects.setdefault(subject, []),
        )
        if number not in versions:
            versions.append(number)
        return dict(
            self.entry(number), subject=subject, version=versions.index(number) + 1
        )

    def answer(self, url, body):
        known = [self.entry(number + 1) for number in range(len(self.schemas))]
        match [unquote(part) for part in url.path.split("/")[1:]]:
            case ["schemas", "types"]:
                return 200, ["AVRO", "JSON", "PROTOBUF"]
            case ["schemas", "ids" | "guids", name]:
                found = [it for it in known if name in (str(it["id"]), it["guid"])]
                return (200, found[0]) if found else (404, {"error_code": 40403})
            case ["subjects", subject] | ["subjects", subject, "versions"] if body:
                return 200, self.register(subject, body)
            case ["subjects", subject, "versions", version]:
                is_hidden = (
                    subject in self.soft_deleted and "deleted=true" not in url.query
                )
                if subject not in self.subjects or is_hidden:
                    return 404, {"error_code": 40401}
                number = self.subjects[subject][int(version) - 1]
                return 200, dict(
                    self.entry(number), subject=subject, version=int(version)
                )
        return 404, {"error_code": 404}

    def serve(self, tls):
        """Gives its address. While the folder has a file `fault`, it fails as that says."""
        registry, fault_file = self, self.folder / "fault"

        class Handler(BaseHTTPRequestHandler):
            def respond(self):
                fault = fault_file.read_text() if fault_file.exists() else ""
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                login = self.headers.get("Authorization", "")
                if fault in ("drop", "hang"):
                    return time.sleep(30 * (fault == "hang"))
                if fault:
                    status, answer = int(fault), "a proxy's page"
                elif login != "Basic " + base64.b64encode(LOGIN.encode()).decode():
                    status, answer = 401, {"message": str(base64.b64decode(login[6:]))}
                else:
                    status, answer = registry.answer(
                        urlsplit(self.path), body and json.loads(body)
                    )
                text = json.dumps(answer).encode()
                self.send_response(status)
                self.send_header("Content-Length", len(text))
                self.end_headers()
                self.wfile.write(text)

            do_GET = do_POST = respond

        server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        if tls:
            key, certificate = self.folder / "key.pem", self.folder / "ca.pem"
            make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=registry"
            names = [
                "-addext",
                "subjectAltName=IP:127.0.0.1",
                "-keyout",
                key,
                "-out",
                certificate,
            ]
            subprocess.run(make.split() + names, check=True)
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate, key)
            server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        return f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}"
