#include "fleet/broker.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/util.h"

#define TIMEOUT_MS 5000
#define PING_MS    2000

static bool starts_with(const char *text, const char *prefix)
{
    return !strncmp(text, prefix, strlen(prefix));
}

static const char *setting(const char *name)
{
    const char *value = getenv(name);

    return value && *value ? value : NULL;
}

/* What follows the scheme and any login. */
static const char *address_of(const char *url)
{
    const char *login_end = strrchr(url, '@'), *scheme_end = strstr(url, "://");

    return login_end ? login_end + 1 : scheme_end ? scheme_end + strlen("://") : url;
}

/* A URL that is wrong may hold a secret anywhere, so it is never quoted back. */
static int check_url(const char *url, struct blt_error *error)
{
    const char *address = address_of(url), *bracket = strchr(address, ']');
    const char *colon = strchr(bracket ? bracket : address, ':');
    char *end = NULL;
    unsigned long port = colon ? strtoul(colon + 1, &end, 10) : 1;

    if ((strstr(url, "://") && !starts_with(url, "nats://") && !starts_with(url, "tls://")) ||
        !*address || colon == address || strpbrk(address, " ,/") || !port || port > UINT16_MAX ||
        (end && *end))
        return blt_fail(error, -EINVAL,
                        "that is not the URL of a NATS server; write nats://HOST:PORT or "
                        "tls://HOST:PORT, with USER:PASSWORD@ or TOKEN@ before HOST if need be");
    return 0;
}

static int check_files(struct blt_error *error)
{
    static const char *const names[] = BLT_CREDENTIAL_FILES;

    for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
        const char *path = setting(names[i]);

        if (path && access(path, R_OK))
            return blt_fail(error, -EINVAL, "cannot read the file in %s: %s; correct or unset it",
                            names[i], strerror(errno));
    }
    return 0;
}

int blt_broker_fail(const struct blt_fleet_options *options, natsStatus status, jsErrCode code,
                    struct blt_error *error)
{
    const char *address = address_of(options->url), *detail = nats_GetLastError(NULL);

    if (status == NATS_CONNECTION_AUTH_FAILED || status == NATS_NOT_PERMITTED)
        return blt_fail(error, -EINVAL,
                        "%s refused the login; check the URL, or NATS_USER and NATS_PASSWORD, "
                        "NATS_TOKEN or NATS_CREDS",
                        address);
    if (status == NATS_SSL_ERROR || status == NATS_SECURE_CONNECTION_REQUIRED ||
        status == NATS_SECURE_CONNECTION_WANTED)
        return blt_fail(error, -EINVAL,
                        "TLS with %s failed (%s); check the URL's scheme, NATS_CA, NATS_CERT and "
                        "NATS_KEY",
                        address, natsStatus_GetText(status));
    if (code == JSNotEnabledErr || code == JSNotEnabledForAccountErr)
        return blt_fail(error, -EINVAL,
                        "%s offers no JetStream; start it as `nats-server -js`, and enable that "
                        "for the account",
                        address);
    if (code)
        return blt_fail(error, -EINVAL,
                        "%s refused the stream '%s': %s; try another --stream or a smaller "
                        "--stream-size",
                        address, options->stream, detail ? detail : "no reason given");
    return blt_fail(error, -EAGAIN, "cannot reach %s (%s); check that nats-server runs there",
                    address, natsStatus_GetText(status));
}

/* Every failure also comes back from a call, and libnats would otherwise print this one. */
static void ignore_error(natsConnection *connection, natsSubscription *subscription,
                         natsStatus status, void *context)
{
    (void)connection, (void)subscription, (void)status, (void)context;
}

/* The names are those of NATS's own command-line client. */
static natsStatus set_credentials(natsOptions *settings, const char *url)
{
    const char *authority = setting("NATS_CA"), *certificate = setting("NATS_CERT");
    const char *key = setting("NATS_KEY");
    natsStatus status = NATS_OK;

    if (authority || certificate || starts_with(url, "tls://"))
        status = natsOptions_SetSecure(settings, true);
    if (!status && authority)
        status = natsOptions_LoadCATrustedCertificates(settings, authority);
    if (!status && certificate)
        status = natsOptions_LoadCertificatesChain(settings, certificate, key ? key : certificate);
    if (!status && setting("NATS_CREDS"))
        status = natsOptions_SetUserCredentialsFromFiles(settings, setting("NATS_CREDS"), NULL);
    if (!status && setting("NATS_USER"))
        status = natsOptions_SetUserInfo(settings, setting("NATS_USER"), setting("NATS_PASSWORD"));
    if (!status && setting("NATS_TOKEN"))
        status = natsOptions_SetToken(settings, setting("NATS_TOKEN"));
    return status;
}

static natsStatus connect_to(const char *url, natsConnection **connection)
{
    natsOptions *settings = NULL;
    natsStatus status = natsOptions_Create(&settings);

    if (status)
        return status;
    natsOptions_SetName(settings, "bloomtrace");
    natsOptions_SetAllowReconnect(settings, false);
    natsOptions_SetSendAsap(settings, true);
    natsOptions_SetTimeout(settings, TIMEOUT_MS);
    natsOptions_SetWriteDeadline(settings, TIMEOUT_MS);
    natsOptions_SetPingInterval(settings, PING_MS);
    natsOptions_SetErrorHandler(settings, ignore_error, NULL);
    status = natsOptions_SetURL(settings, url);
    if (!status)
        status = set_credentials(settings, url);
    if (!status)
        status = natsConnection_Connect(connection, settings);
    natsOptions_Destroy(settings);
    return status;
}

static natsStatus find_stream(struct blt_broker *broker, const struct blt_fleet_options *options,
                              jsStreamInfo **info, jsErrCode *code)
{
    const char *subjects[] = {broker->subject};
    natsStatus status = js_GetStreamInfo(info, broker->jetstream, options->stream, NULL, code);
    jsStreamConfig config;

    if (status == NATS_NO_RESPONDERS)
        *code = JSNotEnabledErr;
    if (status != NATS_NOT_FOUND)
        return status;
    jsStreamConfig_Init(&config);
    config.Name = options->stream;
    config.Subjects = subjects;
    config.SubjectsLen = 1;
    config.MaxBytes = (int64_t)options->stream_bytes;
    config.Storage = js_FileStorage;
    config.Discard = js_DiscardOld;
    *code = 0;
    status = js_AddStream(info, broker->jetstream, &config, NULL, code);
    if (*code != JSStreamNameExistErr)
        return status;
    *code = 0;
    return js_GetStreamInfo(info, broker->jetstream, options->stream, NULL, code);
}

static bool takes_subject(const jsStreamConfig *config, const char *subject)
{
    for (int i = 0; i < config->SubjectsLen; i++)
        if (!strcmp(config->Subjects[i], subject))
            return true;
    return false;
}

int blt_broker_open(struct blt_broker *broker, const struct blt_fleet_options *options,
                    struct blt_error *error)
{
    jsStreamInfo *info = NULL;
    jsOptions jetstream;
    jsErrCode code = 0;
    natsStatus status;
    int rc = 0;

    if (check_url(options->url, error) || check_files(error))
        return -EINVAL;
    snprintf(broker->subject, sizeof(broker->subject), "bloomtrace.%s", options->stream);
    jsOptions_Init(&jetstream);
    jetstream.Wait = TIMEOUT_MS;
    status = connect_to(options->url, &broker->connection);
    if (!status)
        status = natsConnection_JetStream(&broker->jetstream, broker->connection, &jetstream);
    if (!status)
        status = find_stream(broker, options, &info, &code);
    if (status) {
        rc = blt_broker_fail(options, status, code, error);
    } else if (!takes_subject(info->Config, broker->subject)) {
        rc = blt_fail(error, -EINVAL,
                      "the stream '%s' does not take the subject %s; name another with --stream",
                      options->stream, broker->subject);
    } else {
        broker->created_ns = info->Created;
        broker->last_sequence = info->State.LastSeq;
        broker->largest_message = natsConnection_GetMaxPayload(broker->connection);
        if (info->Config->MaxBytes > 0)
            broker->largest_message = MIN(broker->largest_message, info->Config->MaxBytes);
        if (info->Config->MaxMsgSize > 0)
            broker->largest_message = MIN(broker->largest_message, info->Config->MaxMsgSize);
    }
    jsStreamInfo_Destroy(info);
    if (rc)
        blt_broker_close(broker);
    return rc;
}

void blt_broker_close(struct blt_broker *broker)
{
    jsCtx_Destroy(broker->jetstream);
    natsConnection_Destroy(broker->connection);
    broker->jetstream = NULL;
    broker->connection = NULL;
}
