# What every service runs as. Each folder in ../services patches this, and naming/ replaces each "placeholder".
apiVersion: apps/v1
kind: Deployment
metadata:
  name: placeholder
spec:
  replicas: 2
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels: {app.kubernetes.io/name: placeholder}
  template:
    metadata:
      labels: {app.kubernetes.io/name: placeholder, app.kubernetes.io/part-of: peakcall}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: placeholder}
      containers:
        - name: placeholder
          image: peakcall
          args: [serve, placeholder, --host, 0.0.0.0, --port, "8400"]
          ports:
            - {name: http, containerPort: 8400}
          envFrom:
            - configMapRef: {name: peakcall}
            - secretRef: {name: peakcall}
          startupProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 720
          readinessProbe:
            httpGet: {path: /openapi.json, port: http}
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /livez, port: http}
            periodSeconds: 10
            timeoutSeconds: 10
            failureThreshold: 12
          lifecycle:
            preStop:
              exec:
                command: [sleep, "5"]
          resources:
            requests: {cpu: 250m, memory: 512Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 1Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: placeholder
spec:
  selector: {app.kubernetes.io/name: placeholder}
  ports:
    - {name: http, port: 8400, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: placeholder
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: placeholder}
