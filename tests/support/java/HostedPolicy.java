import java.util.Map;
import java.util.Set;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** Refuses what a serverless cluster does: most settings, and messages over 8 MiB. */
public class HostedPolicy implements CreateTopicPolicy {
    private static final Set<String> EDITABLE = Set.of(
        "cleanup.policy", "compression.type", "max.message.bytes", "message.timestamp.type",
        "retention.bytes", "retention.ms");

    @Override
    public void validate(RequestMetadata topic) {
        if (topic.topic().startsWith("__")) {
            return;
        }
        if (!EDITABLE.containsAll(topic.configs().keySet())) {
            throw new PolicyViolationException("A setting cannot be changed.");
        }
        if (Long.parseLong(topic.configs().getOrDefault("max.message.bytes", "0")) > 8 << 20) {
            throw new PolicyViolationException("Messages are too large.");
        }
        if (topic.numPartitions() != null && topic.numPartitions() > 100) {
            throw new PolicyViolationException("There are too many partitions.");
        }
    }

    @Override
    public void configure(Map<String, ?> settings) {}

    @Override
    public void close() {}
}
