apiVersion: v1
kind: ConfigMap
metadata:
  name: coverstream
  labels: {app.kubernetes.io/name: coverstream}
data:
  COVERSTREAM_BOOTSTRAP_SERVERS: kafka:9092
  COVERSTREAM_INPUT_TOPIC: edges
  COVERSTREAM_OUTPUT_TOPIC: covers
  COVERSTREAM_K: "32"
---
# All state is in Kafka, so pods need no volume and no stable name.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: coverstream
  labels: {app.kubernetes.io/name: coverstream}
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: coverstream}
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  template:
    metadata:
      labels: {app.kubernetes.io/name: coverstream}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
    spec:
      # Each Service would otherwise add variables under its name, and one called coverstream-http would
      # set COVERSTREAM_HTTP_PORT to a URL.
      enableServiceLinks: false
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: coverstream
          image: coverstream:0.2.0 # Replace this with the name under which you pushed it.
          args: [run]
          envFrom:
            - configMapRef: {name: coverstream}
            - secretRef: {name: coverstream, optional: true}
          ports:
            - {name: http, containerPort: 9464}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 15
            timeoutSeconds: 10
            failureThreshold: 4
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 2Gi} # MAX_MEMORY follows this limit.
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 64Mi}
---
# Headless, because each pod has its own metrics and graphs. Pods that are not ready are scraped too.
apiVersion: v1
kind: Service
metadata:
  name: coverstream
  labels: {app.kubernetes.io/name: coverstream}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: coverstream}
  ports:
    - {name: http, port: 9464, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: coverstream
  labels: {app.kubernetes.io/name: coverstream}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: coverstream}
