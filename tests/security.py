"""A private broker that demands TLS, a SCRAM password and an ACL, as a production cluster does."""

import contextlib
import secrets
import subprocess
import tempfile
import time
from pathlib import Path

from confluent_kafka import KafkaException, Producer
from confluent_kafka.admin import (
    AclBinding,
    AclOperation,
    AclPermissionType,
    AdminClient,
    ResourcePatternType,
    ResourceType,
    ScramCredentialInfo,
    ScramMechanism,
    UserScramCredentialUpsertion,
)

from coverstream.testing.apache import HOST, ApacheKafka
from tests import needs

RESOURCES = (ResourceType.TOPIC, ResourceType.GROUP, ResourceType.TRANSACTIONAL_ID)


class SecureKafka:
    """`permitted` and `denied` are whole librdkafka configurations, with the address.

    Both users can log in. The first may do anything to topics, groups and transactional ids, and the second
    nothing. Clients of `admin_address`, which is plain text, are super users. `untrusted_ca` is an authority
    that did not sign the broker's certificate.
    """

    def __init__(self, cluster, folder):
        self.bootstrap_servers = cluster.addresses("SASL_SSL")
        self.admin_address = cluster.bootstrap_servers
        self.ca = folder / "ca.pem"
        self.untrusted_ca = folder / "untrusted.pem"
        self.denied = self.add_user("denied", ())
        self.permitted = self.add_user("permitted", RESOURCES)

    def add_user(self, name, resources):
        """The configuration of a new user, who can log in at once and use only these types of resource."""
        admin = AdminClient({"bootstrap.servers": self.admin_address})
        for resource in resources:
            rule = (f"User:{name}", "*", AclOperation.ALL, AclPermissionType.ALLOW)
            acl = AclBinding(resource, "*", ResourcePatternType.LITERAL, *rule)
            admin.create_acls([acl])[acl].result()
        # The broker applies changes in order, so once the password works, the rules above do too.
        password = secrets.token_hex(16)
        scram = ScramCredentialInfo(ScramMechanism.SCRAM_SHA_512, 4096)
        change = UserScramCredentialUpsertion(name, scram, password.encode())
        admin.alter_user_scram_credentials([change])[name].result()
        properties = {
            "bootstrap.servers": self.bootstrap_servers,
            "security.protocol": "SASL_SSL",
            "ssl.ca.location": str(self.ca),
            "sasl.mechanism": "SCRAM-SHA-512",
            "sasl.username": name,
            "sasl.password": password,
        }
        _wait_for_login(properties)
        return properties


@contextlib.contextmanager
def secure_kafka():
    """Yields a running SecureKafka. Its keys and passwords are made now and removed afterwards.

    Ask for the `apache_kafka` fixture beside it, which applies the rule for machines without Java.
    """
    with tempfile.TemporaryDirectory(prefix="coverstream-tls-") as name:
        folder = Path(name)
        properties = {
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": str(_make_certificates(folder)),
            "sasl.enabled.mechanisms": "SCRAM-SHA-512",
            "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": (
                "org.apache.kafka.common.security.scram.ScramLoginModule required;"
            ),
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS",
        }
        with ApacheKafka(properties=properties, protocols=["SASL_SSL"]) as cluster:
            yield SecureKafka(cluster, folder)


def _make_certificates(folder):
    """Makes two authorities, and returns a key store with a certificate for loopback from the first."""

    def openssl(arguments):
        command = [needs.program("openssl"), *arguments.split()]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)

    (folder / "openssl.cnf").write_text(
        "[req]\ndistinguished_name=name\n[name]\n"
        "[authority]\nbasicConstraints=critical,CA:true\nkeyUsage=keyCertSign\n"
        f"[broker]\nsubjectAltName=IP:{HOST},DNS:localhost\n"
    )
    request = "req -config openssl.cnf -newkey rsa:2048 -nodes -subj /CN={0} -keyout {0}.key -out {0}.pem"
    for authority in ("ca", "untrusted"):
        openssl(request.format(authority) + " -x509 -days 2 -extensions authority")
    openssl(request.format("broker"))
    openssl(
        "x509 -req -in broker.pem -CA ca.pem -CAkey ca.key -set_serial 1 -days 2 -sha256"
        " -extfile openssl.cnf -extensions broker -out signed.pem"
    )
    store = folder / "keystore.pem"
    store.write_text((folder / "broker.key").read_text() + (folder / "signed.pem").read_text())
    return store


def _wait_for_login(properties):
    deadline = time.monotonic() + 60
    client = Producer({**properties, "reconnect.backoff.max.ms": 200})
    while True:
        try:
            client.list_topics(timeout=2)
            return
        except KafkaException:
            if time.monotonic() > deadline:
                raise
