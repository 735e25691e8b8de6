import java.util.Map;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** The limits that Confluent Cloud and MSK Serverless put on a topic, together. It names none of them. */
public class ManagedPolicy implements CreateTopicPolicy {
    @Override
    public void validate(RequestMetadata request) {
        request.configs().forEach((name, value) -> {
            boolean isForbidden = name.equals("segment.ms") || name.startsWith("min.c")
                || name.equals("max.message.bytes") && Long.parseLong(value) > 8 << 20
                || name.equals("segment.bytes") && Long.parseLong(value) < 50 << 20;
            if (isForbidden) {
                throw new PolicyViolationException("a setting is not allowed");
            }
        });
        if (request.numPartitions() != null && request.numPartitions() > 20) {
            throw new PolicyViolationException("too many partitions for this cluster");
        }
    }

    @Override
    public void configure(Map<String, ?> settings) {}

    @Override
    public void close() {}
}
